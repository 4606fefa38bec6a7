import { createHash } from "node:crypto";
import type { FileHandle } from "node:fs/promises";
import { MillraceError } from "../../../base/errors.js";

const POSITION_VERSION = 2;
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
  /** What all splits of the file have in common, whatever becomes of it. Format 1 has none of the fields from here on. */
  readonly key?: string;
  /** Goes up each time that the file is found under another name or with other content. */
  readonly revision?: number;
  /** See `FoundFile`. */
  readonly inode?: string;
  /** In a watched folder, the hash of all its bytes, out of their gzip if it is `packed`. */
  readonly content?: string;
  readonly packed?: boolean;
  /** The option that it was first read with, on which the offsets in its text depend. */
  readonly encoding?: string;
}

/** Checksums of what a range has read, by which a file that has changed is known to be the same up to there. */
interface ReadSoFar {
  /** The CRC-32 of its first bytes. */
  readonly head: number;
  /** The CRC-32 of its last `tailBytes`. */
  readonly tail: number;
  readonly tailBytes: number;
  /** True if the file ended here, with no line end. Whatever is added would be part of a record that has been read. */
  readonly unended?: boolean;
}

/** A stored format. */
export interface FilePosition {
  readonly version: 1 | typeof POSITION_VERSION;
  /** Left out for standard input. */
  readonly file?: FileIdentity;
  /** Where a record starts, in bytes of the UTF-8 text: after unpacking and transcoding, if the file needs those. */
  readonly offset: number;
  /** The line at `offset`, counting from 1 at `linesFrom`. The lines before that are counted only for a message. */
  readonly line: number;
  readonly linesFrom: number;
  /** Where this range ends, unless it is the file's last. */
  readonly end?: number;
  /** Where it starts. It is left out if what was read is unknown, as in format 1, which has none of the fields below. */
  readonly start?: number;
  readonly read?: ReadSoFar;
  /** True if the file went away, so that the split ends here with the rest unread. */
  readonly left?: boolean;
  /** The id of the split that this one reads on from. */
  readonly follows?: string;
}

export function startOf(file?: FileIdentity): FilePosition {
  return {
    version: POSITION_VERSION,
    ...(file && { file }),
    offset: 0,
    line: 1,
    linesFrom: 0,
    ...(file && { start: 0 }),
  };
}

/** A position in the current format. One of format 1 tells what it has read only if that is nothing. */
export function amended(position: FilePosition, changes: Partial<FilePosition>): FilePosition {
  const unread = position.version === 1 && position.offset === 0;
  return { ...position, ...(unread && { start: 0 }), ...changes, version: POSITION_VERSION };
}

export function hasNoMore({ left, offset, end }: FilePosition): boolean {
  return left === true || offset === end;
}

export function keyOf(file: FileIdentity): string {
  return file.key ?? `${file.fingerprint} ${file.size} ${file.path}`;
}

/** The fingerprint leaves out the middle of a big file, so for that only the time can vouch. */
export function isCoveredWhole({ size }: { readonly size: number }): boolean {
  return size <= 2 * SAMPLE_BYTES;
}

export function checkVersion(position: FilePosition): void {
  if (position.version === 1 || position.version === POSITION_VERSION) return;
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

export function fileChanged(file: FileIdentity, how: string, otherwise = ""): MillraceError {
  return new MillraceError(
    "FILE_CHANGED",
    `The file ${file.name} ${how} since the job found it, so its saved position can't be trusted. Put the file back as it was, ${otherwise && `${otherwise}, `}or start again with --fresh.`,
  );
}
