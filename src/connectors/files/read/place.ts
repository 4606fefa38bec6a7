import { closeSync, openSync, readSync } from "node:fs";
import { MillraceError } from "../../../base/errors.js";
import type { Origin } from "../../../graph/source.js";
import { countLineEnds } from "../formats/line-framer.js";
import { CHUNK_BYTES } from "./file-input.js";
import { onDisk } from "./file-names.js";
import type { FilePosition } from "./position.js";
import { isSystemError, unreadable } from "./unreadable.js";

/** Names the places of one split, for origins and messages. */
export class Place {
  readonly name: string;
  private linesBefore: number | undefined;

  constructor(private readonly start: FilePosition) {
    this.name = start.file?.name ?? "standard input";
    if (start.linesFrom === 0) this.linesBefore = 0;
  }

  origin(line: number): Origin {
    this.linesBefore ??= this.withFile((descriptor) => countLines(descriptor, this.start.linesFrom));
    return this.linesBefore === undefined ? { file: this.name } : { file: this.name, line: this.linesBefore + line };
  }

  /** A record of a plain file, after its chunk has made way for another. */
  readAgain(offset: number, count: number): Buffer | undefined {
    const record = Buffer.allocUnsafe(count);
    return this.withFile((descriptor) => record.subarray(0, readSync(descriptor, record, 0, count, offset)));
  }

  /** Puts the file's name in front of an error from code that knows only bytes. */
  locate(error: unknown, line?: number): unknown {
    if (isSystemError(error)) return unreadable(`The file ${this.name}`, error);
    if (!(error instanceof MillraceError) || error.message.startsWith(`The file ${this.name} `)) return error;
    const known = line === undefined ? undefined : this.origin(line).line;
    const where = known === undefined ? this.name : `${this.name}, line ${known}`;
    return new MillraceError(error.code, `${where}: ${error.message}`, { kind: error.kind, cause: error.cause });
  }

  /** Undefined if the file has gone, which must not hide the failure that is being reported. */
  private withFile<T>(read: (descriptor: number) => T): T | undefined {
    let descriptor: number | undefined;
    try {
      descriptor = openSync(onDisk(this.start.file?.path as string), "r");
      return read(descriptor);
    } catch {
      return undefined;
    } finally {
      if (descriptor !== undefined) closeSync(descriptor);
    }
  }
}

/** Blocks, but only once per range and only when a line is named. Counting up front would read a big file twice. */
function countLines(descriptor: number, end: number): number {
  const chunk = Buffer.allocUnsafe(CHUNK_BYTES + 1);
  let count = 0;
  for (let offset = 0; offset < end; offset += CHUNK_BYTES) {
    const read = readSync(descriptor, chunk, 0, chunk.length, offset);
    count += countLineEnds(chunk.subarray(0, read), 0, Math.min(read, CHUNK_BYTES, end - offset));
  }
  return count;
}
