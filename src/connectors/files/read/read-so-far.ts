// A position carries checksums of what its range has read. A file that has been mended, renamed or compressed can then be
// read on from there, if it still has those bytes in that place.
import { crc32 } from "node:zlib";
import { MillraceError } from "../../../base/errors.js";
import type { Frames } from "../formats/frames.js";
import { CR, LF } from "../formats/line-framer.js";
import { type Input, NOTHING } from "./input.js";
import { openInput, type ReadSettings } from "./open-input.js";
import { amended, type FileIdentity, type FilePosition } from "./position.js";

/** Summing all of a big file would slow its read by a tenth. Any edit that moves a byte still shows in the tail. */
const HEAD_BYTES = 4 * 1024 * 1024;
const TAIL_BYTES = 1024;

/** Moves a position on to `frames.bytes[to]`, which start at `base`. Without the bytes, what was read is unknown. */
export function advance(
  from: FilePosition,
  frames: Frames | undefined,
  base: number,
  to: number,
  line: number,
): FilePosition {
  const offset = base + to;
  if (offset <= from.offset) return from;
  const { start } = from.version === 1 ? amended(from, {}) : from;
  if (start === undefined || !frames) return amended(from, { offset, line, start: undefined, read: undefined });
  const { bytes, final } = frames;
  const fresh = bytes.subarray(from.offset - base, to);
  const room = start + HEAD_BYTES - from.offset;
  const sum = from.read?.head ?? 0;
  const tail = fresh.subarray(-TAIL_BYTES);
  const unended = final && to === bytes.length && bytes[to - 1] !== LF && bytes[to - 1] !== CR;
  const head = room > 0 ? crc32(fresh.subarray(0, room), sum) : sum;
  return amended(from, { offset, line, read: { head, tail: crc32(tail), tailBytes: tail.length, unended } });
}

/** Whether `file` has what the position has read, `shift` bytes further on. */
export async function hasWhatWasRead(
  file: FileIdentity,
  { start, offset, read }: FilePosition,
  shift: number,
  settings: ReadSettings<unknown>,
): Promise<boolean> {
  if (start === undefined || !read) return false;
  const sum = (from: number, to: number) => checksum(file, from + shift, to + shift, settings);
  return (
    (await sum(start, Math.min(offset, start + HEAD_BYTES))) === read.head &&
    (await sum(offset - read.tailBytes, offset)) === read.tail &&
    (!read.unended || (await sum(offset, offset + 1)) === undefined)
  );
}

/** Whether `file` has, in the same places, all that these ranges have read, whatever comes after it. */
export async function startsWithWhatWasRead(
  file: FileIdentity,
  positions: readonly FilePosition[],
  settings: ReadSettings<unknown>,
): Promise<boolean> {
  for (const position of positions) {
    const { read } = position;
    if (read && !(await hasWhatWasRead(file, { ...position, read: { ...read, unended: false } }, 0, settings)))
      return false;
  }
  return true;
}

/** Whether the file's text goes on after `offset`. */
export async function hasMoreThan(
  file: FileIdentity,
  offset: number,
  settings: ReadSettings<unknown>,
): Promise<boolean> {
  return (await checksum(file, offset, offset + 1, settings)) !== undefined;
}

/** Undefined if the text ends, or is damaged, before `to`. */
async function checksum(file: FileIdentity, from: number, to: number, settings: ReadSettings<unknown>) {
  let input: Input | undefined;
  try {
    input = await openInput(file, settings);
    input.seek?.(from);
    let sum = 0;
    for (let at = input.seek ? from : 0; at < to; ) {
      settings.signal.throwIfAborted();
      const bytes = await input.next(NOTHING);
      if (!bytes) return undefined;
      if (at + bytes.length > from) sum = crc32(bytes.subarray(Math.max(0, from - at), to - at), sum);
      at += bytes.length;
    }
    return sum;
  } catch (error) {
    if (error instanceof MillraceError && error.code !== "FILE_UNREADABLE") return undefined;
    throw error;
  } finally {
    await input?.close();
  }
}
