import type { Readable } from "node:stream";
import { SIGNATURE_BYTES } from "./binary-formats.js";
import { detectEncoding, transcode } from "./encoding.js";
import { gunzip, isGzip } from "./gunzip.js";
import { ahead, type Input } from "./input.js";

/** How long a live input may be silent before what has come so far is used. */
const PAUSE_MS = 100;
const LONG_RECORD = 256 * 1024;
const PAUSED = Symbol("paused");

/** Text that can only be read from its start: a gzip file, a file that is not UTF-8, or standard input. */
export class StreamInput implements Input {
  readonly generation = 0;
  private readonly chunks: AsyncIterator<Buffer>;
  private pending: Promise<IteratorResult<Buffer>>;

  constructor(
    private readonly stream: Readable,
    encoding: string | undefined,
    private readonly live: boolean,
  ) {
    this.chunks = decodeStream(stream, encoding, live);
    this.pending = ahead(this.chunks.next());
  }

  async next(rest: Buffer, impatient = false): Promise<Buffer | undefined> {
    const parts = [rest];
    // A long record is framed from its start each time, so it is offered again only when it has doubled.
    for (let wanted = rest.length > LONG_RECORD ? rest.length : 1; wanted > 0; ) {
      const result = await (this.live && (impatient || parts.length > 1) ? this.unlessPaused() : this.pending);
      if (result === PAUSED) break;
      if (result.done) return parts.length > 1 ? Buffer.concat(parts) : undefined;
      this.pending = ahead(this.chunks.next());
      parts.push(result.value);
      wanted -= result.value.length;
    }
    return parts.length > 1 ? Buffer.concat(parts) : rest;
  }

  async close(): Promise<void> {
    this.stream.destroy();
    await this.chunks.return?.().catch(() => {});
  }

  private unlessPaused(): Promise<IteratorResult<Buffer> | typeof PAUSED> {
    return new Promise((resolve, reject) => {
      const timer = setTimeout(resolve, PAUSE_MS, PAUSED);
      this.pending.then(resolve, reject).finally(() => clearTimeout(timer));
    });
  }
}

async function* decodeStream(stream: Readable, option: string | undefined, live: boolean): AsyncGenerator<Buffer> {
  const [head, chunks] = await unpack(stream, live);
  const encoding = detectEncoding(head, option);
  yield* encoding === "utf-8" ? chunks : transcode(chunks, encoding);
}

/** The first bytes and all the chunks, out of their gzip if they are in one. */
export async function unpack(stream: AsyncIterable<Buffer>, live: boolean): Promise<[Buffer, AsyncIterable<Buffer>]> {
  const [head, chunks] = await peek(stream, live);
  return isGzip(head) ? peek(gunzip(chunks), live) : [head, chunks];
}

/** On a live input a short first line is enough, since someone may be waiting for its result. Padding is no text. */
function tellsEnough(head: Buffer, live: boolean): boolean {
  if (head.length >= SIGNATURE_BYTES || !live) return head.length >= SIGNATURE_BYTES;
  return head.includes(0) ? head.length >= 8 && !head.includes("\0\0\0") : head.includes("\n") || head.length >= 8;
}

async function peek(source: AsyncIterable<Buffer>, live: boolean): Promise<[Buffer, AsyncIterable<Buffer>]> {
  const iterator = source[Symbol.asyncIterator]();
  let head = Buffer.alloc(0);
  while (!tellsEnough(head, live)) {
    const { done, value } = await iterator.next();
    if (done) break;
    head = Buffer.concat([head, value]);
  }
  async function* all() {
    try {
      yield head;
      yield* { [Symbol.asyncIterator]: () => iterator };
    } finally {
      await iterator.return?.();
    }
  }
  return [head, all()];
}
