import { createHash } from "node:crypto";
import type { FileHandle } from "node:fs/promises";
import { MillraceError } from "../../../base/errors.js";

const POSITION_VERSION = 1;
/** A fingerprint covers this many bytes at each end of a file. */
export const SAMPLE_BYTES = 64 * 1024;

/** A file as it was when it was found. */
export interface FileIdentity {
  readonly path: string;
  /** The path as the user gave it, for messages. */
  readonly name: string;
  readonly size: number;
  readonly modified: number;
  readonly fingerprint: string;
}

/** A stored format. */
export interface FilePosition {
  readonly version: typeof POSITION_VERSION;
  /** Left out for standard input. */
  readonly file?: FileIdentity;
  /** Where a record starts, in bytes of the UTF-8 text: after unpacking and transcoding, if the file needs those. */
  readonly offset: number;
  /** The line at `offset`, counting from 1 at `linesFrom`. The lines before that are counted only for a message. */
  readonly line: number;
  readonly linesFrom: number;
  /** Where this range ends, unless it is the file's last. */
  readonly end?: number;
}

export function startOf(file?: FileIdentity): FilePosition {
  return { version: POSITION_VERSION, ...(file && { file }), offset: 0, line: 1, linesFrom: 0 };
}

export function checkVersion(position: FilePosition): void {
  if (position.version === POSITION_VERSION) return;
  throw new MillraceError(
    "NEWER_FORMAT",
    `A saved file position has format ${position.version}, but this Millrace reads format ${POSITION_VERSION}. Upgrade Millrace.`,
  );
}

export async function readAt(handle: FileHandle, offset: number, count: number): Promise<Buffer> {
  const { buffer, bytesRead } = await handle.read(Buffer.allocUnsafe(count), 0, count, offset);
  return buffer.subarray(0, bytesRead);
}

/** Of the file's first `size` bytes, so that it also tells a file that has grown from one that was replaced. */
export async function fingerprint(handle: FileHandle, size: number): Promise<string> {
  const hash = createHash("sha256").update(await readAt(handle, 0, Math.min(size, SAMPLE_BYTES)));
  if (size > SAMPLE_BYTES) hash.update(await readAt(handle, size - SAMPLE_BYTES, SAMPLE_BYTES));
  return hash.digest("hex").slice(0, 24);
}

export function fileChanged(file: FileIdentity, how: string): MillraceError {
  return new MillraceError(
    "FILE_CHANGED",
    `The file ${file.name} ${how} since the job found it, so its saved position can't be trusted. Put the file back as it was, or start again with --fresh.`,
  );
}
