import { createGunzip } from "node:zlib";
import { MillraceError } from "../../../base/errors.js";
import { codeOf } from "../transient.js";
import { NOTHING } from "./input.js";

export function isGzip(head: Buffer): boolean {
  return head[0] === 0x1f && head[1] === 0x8b;
}

export function gzipCutOff(): MillraceError {
  return new MillraceError("FILE_CUT_OFF", "The gzip data is cut off. Get the whole file again.");
}

/**
 * Unpacks every member. Node takes a zero byte after a member for the end of the file and drops the rest, but tapes and
 * block devices pad each member with zeros. So what it leaves is passed over up to the next member, and unpacked anew.
 */
export async function* gunzip(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const source = chunks[Symbol.asyncIterator]();
  try {
    for (let next = await afterZeros(NOTHING, source); next; ) {
      next = await afterZeros(yield* membersFrom(next, source), source);
    }
  } catch (cause) {
    if (codeOf(cause) === "Z_BUF_ERROR") throw gzipCutOff();
    if (!codeOf(cause).startsWith("Z_")) throw cause;
    const message = `The gzip data is damaged, or other bytes follow it (${(cause as Error).message}). Get the file again.`;
    throw new MillraceError("FILE_DAMAGED", message, { cause });
  } finally {
    await source.return?.();
  }
}

/** The bytes from the next one that is not zero, or undefined if there is none. */
async function afterZeros(first: Buffer, source: AsyncIterator<Buffer>): Promise<Buffer | undefined> {
  for (let chunk = first; ; ) {
    const at = chunk.findIndex((byte) => byte !== 0);
    if (at >= 0) return chunk.subarray(at);
    const { done, value } = await source.next();
    if (done) return undefined;
    chunk = value;
  }
}

/** Unpacks up to the end or to a zero after a member, and returns what it has taken from `source` beyond that. */
async function* membersFrom(first: Buffer, source: AsyncIterator<Buffer>): AsyncGenerator<Buffer, Buffer> {
  const inflater = createGunzip({ chunkSize: 256 * 1024 });
  let chunk = first;
  let given = 0;
  async function feed(): Promise<void> {
    for (;;) {
      given += chunk.length;
      await new Promise((written) => inflater.write(chunk, written));
      if (inflater.destroyed || inflater.bytesWritten < given) return;
      const { done, value } = await source.next();
      if (done) return void inflater.end();
      chunk = value;
    }
  }
  feed().catch((error: Error) => inflater.destroy(error));
  yield* inflater;
  return chunk.subarray(chunk.length - (given - inflater.bytesWritten));
}
