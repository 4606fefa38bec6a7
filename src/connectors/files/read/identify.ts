import { createHash, type Hash } from "node:crypto";
import type { FileHandle } from "node:fs/promises";
import { MillraceError } from "../../../base/errors.js";
import type { FoundFile } from "./found-file.js";
import { isGzip } from "./gunzip.js";
import { openFile } from "./open-input.js";
import { type FileIdentity, fingerprint, isCoveredWhole, keyOf, readAt, SAMPLE_BYTES } from "./position.js";
import { unpack } from "./stream-input.js";
import { isMissing, isSystemError, unreadable } from "./unreadable.js";

/** Undefined if the file has gone. */
async function withFile<T>(file: FoundFile, use: (handle: FileHandle) => Promise<T>): Promise<T | undefined> {
  try {
    const handle = await openFile(file.path, file.name);
    return await use(handle).finally(() => handle.close());
  } catch (error) {
    if (isMissing(error)) return undefined;
    throw isSystemError(error) ? unreadable(`The file ${file.name}`, error) : error;
  }
}

/** Reads only its two ends. Undefined if it has gone. */
export function identify(file: FoundFile): Promise<FileIdentity | undefined> {
  const { path, name, size, modified, inode } = file;
  const known = { path, name, size, modified, ...(inode && { inode }) };
  return withFile(file, async (handle) => ({ ...known, fingerprint: await fingerprint(handle, size) }));
}

export async function isPacked(file: FoundFile): Promise<boolean> {
  return (await withFile(file, async (handle) => isGzip(await readAt(handle, 0, 2)))) === true;
}

/** Whether a file starts with all that `old` had. */
export async function startsWith(file: FoundFile, old: FileIdentity): Promise<boolean> {
  return file.size >= old.size && (await withFile(file, (handle) => fingerprint(handle, old.size))) === old.fingerprint;
}

export async function isUnchanged(file: FoundFile, old: FileIdentity): Promise<boolean> {
  return file.size === old.size && (isCoveredWhole(old) || file.modified === old.modified) && startsWith(file, old);
}

export function hasSameContent(a: FileIdentity, b: FileIdentity): boolean {
  return a.content !== undefined && a.content === b.content;
}

/** A file that has only been renamed or moved, which keeps its time. */
export async function findRenamed(old: FileIdentity, files: readonly FoundFile[]): Promise<FileIdentity | undefined> {
  const alike = files.filter(({ size, modified }) => size === old.size && modified === old.modified);
  for (const file of [...alike.filter(({ inode }) => inode === old.inode), ...alike]) {
    const { path, name, inode } = file;
    if (await startsWith(file, old)) return revised(old, { ...old, path, name, inode });
  }
  return undefined;
}

/** The same file to the job, as it is now. */
export function revised(old: FileIdentity, now: FileIdentity): FileIdentity {
  return { ...now, key: keyOf(old), revision: (old.revision ?? 0) + 1 };
}

export interface Examined {
  readonly file: FileIdentity;
  /** The size and fingerprint that it has or would have unpacked, which is all that format 1 knows of a file. */
  readonly ends: string;
  /** True if it is gzip data that can't be unpacked. It then has no `content`. */
  readonly broken: boolean;
  /** The `content` of each of the `shorter` files that it starts with, the longest first. */
  readonly starts: readonly string[];
}

/** Those of `files` that `examine` can find at the start of another, in the order that it needs. */
export function growable(files: readonly FileIdentity[]): FileIdentity[] {
  return files.filter(({ content, packed }) => content && !packed).sort((a, b) => a.size - b.size);
}

/**
 * Reads all of it, since files that differ only in the middle are different files. Undefined if it has gone or changed.
 * `shorter` are files that it may have grown from, as `growable` gives them.
 */
export async function examine(
  found: FoundFile,
  signal: AbortSignal,
  shorter: readonly FileIdentity[] = [],
): Promise<Examined | undefined> {
  const file = await identify(found);
  if (!file) return undefined;
  return withFile(file, async (handle) => {
    const { size, mtimeMs } = await handle.stat();
    if (size !== file.size || Math.abs(mtimeMs - file.modified) > 1) return undefined;
    const packed = isGzip(await readAt(handle, 0, 2));
    try {
      const { content, ends, starts } = await digest((await unpack(chunksOf(handle, size), false))[1], shorter, signal);
      return { file: { ...file, content, packed }, ends, starts, broken: false };
    } catch (error) {
      if (!(error instanceof MillraceError)) throw error;
      return { file: { ...file, packed }, ends: "", starts: [], broken: true };
    }
  });
}

async function* chunksOf(handle: FileHandle, size: number): AsyncGenerator<Buffer> {
  for (let offset = 0; offset < size; ) {
    const chunk = await readAt(handle, offset, Math.min(size - offset, 4 * SAMPLE_BYTES));
    if (chunk.length === 0) return;
    offset += chunk.length;
    yield chunk;
  }
}

async function digest(
  chunks: AsyncIterable<Buffer>,
  shorter: readonly FileIdentity[],
  signal: AbortSignal,
): Promise<{ content: string; ends: string; starts: string[] }> {
  const [whole, ends] = [createHash("sha256"), createHash("sha256")];
  let tail: Buffer = Buffer.alloc(0);
  let size = 0;
  const starts = new Set<string>();
  let next = 0;
  for await (const chunk of chunks) {
    signal.throwIfAborted();
    let hashed = 0;
    for (let sofar: string | undefined; shorter[next]?.size < size + chunk.length; next++) {
      const upTo = shorter[next].size - size;
      if (sofar === undefined || upTo > hashed) sofar = contentOf(whole.update(chunk.subarray(hashed, upTo)).copy());
      hashed = upTo;
      if (sofar === shorter[next].content) starts.add(sofar);
    }
    whole.update(chunk.subarray(hashed));
    if (size < SAMPLE_BYTES) ends.update(chunk.subarray(0, SAMPLE_BYTES - size));
    tail = (chunk.length < SAMPLE_BYTES ? Buffer.concat([tail, chunk]) : chunk).subarray(-SAMPLE_BYTES);
    size += chunk.length;
  }
  if (size > SAMPLE_BYTES) ends.update(tail);
  return {
    content: contentOf(whole),
    ends: `${size} ${ends.digest("hex").slice(0, 24)}`,
    starts: [...starts].reverse(),
  };
}

function contentOf(hash: Hash): string {
  return hash.digest("base64url").slice(0, 22);
}
