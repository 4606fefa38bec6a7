import { pipeline, type Readable } from "node:stream";
import { MillraceError } from "../../../base/errors.js";
import { detectEncoding, isGzip, SIGNATURE_BYTES, transcode } from "./encoding.js";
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
    this.chunks = decodeStream(stream, encoding);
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

async function* decodeStream(stream: Readable, option: string | undefined): AsyncGenerator<Buffer> {
  let [head, chunks] = await peek(stream);
  if (isGzip(head)) [head, chunks] = await peek(gunzip(chunks));
  const encoding = detectEncoding(head, option);
  yield* encoding === "utf-8" ? chunks : transcode(chunks, encoding);
}

/** The first bytes, and all the chunks. A short first line is enough: someone may be waiting for its result. */
async function peek(source: AsyncIterable<Buffer>): Promise<[Buffer, AsyncIterable<Buffer>]> {
  const iterator = source[Symbol.asyncIterator]();
  let head = Buffer.alloc(0);
  while (head.length < SIGNATURE_BYTES && (head.includes(0) || !head.includes("\n"))) {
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

async function* gunzip(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const { createGunzip } = await import("node:zlib");
  try {
    yield* pipeline(chunks, createGunzip({ chunkSize: 256 * 1024 }), () => {});
  } catch (cause) {
    const { code = "", message } = cause as NodeJS.ErrnoException;
    if (code === "Z_BUF_ERROR") throw gzipCutOff();
    if (!code.startsWith("Z_")) throw cause;
    throw new MillraceError("FILE_DAMAGED", `The gzip data is damaged (${message}). Get the file again.`, { cause });
  }
}

export function gzipCutOff(): MillraceError {
  return new MillraceError("FILE_CUT_OFF", "The gzip data is cut off. Get the whole file again.");
}
