import { closeSync, openSync, readSync } from "node:fs";
import { MillraceError } from "../../../base/errors.js";
import type { Origin } from "../../../graph/source.js";
import { countLineEnds } from "../formats/line-framer.js";
import { CHUNK_BYTES } from "./file-input.js";
import type { FilePosition } from "./position.js";

/** Names the places of one split, for origins and messages. */
export class Place {
  readonly name: string;
  private linesBefore: number | undefined;

  constructor(private readonly start: FilePosition) {
    this.name = start.file?.name ?? "standard input";
    if (start.linesFrom === 0) this.linesBefore = 0;
  }

  origin(line: number): Origin {
    try {
      this.linesBefore ??= countLines(this.start.file?.path as string, this.start.linesFrom);
      return { file: this.name, line: this.linesBefore + line };
    } catch {
      // The file has gone. That must not hide the failure that is being reported.
      return { file: this.name };
    }
  }

  /** Puts the file's name in front of an error from code that knows only bytes. */
  locate(error: unknown, line?: number): unknown {
    if (!(error instanceof MillraceError) || error.message.startsWith(`The file ${this.name} `)) return error;
    const known = line === undefined ? undefined : this.origin(line).line;
    const where = known === undefined ? this.name : `${this.name}, line ${known}`;
    return new MillraceError(error.code, `${where}: ${error.message}`, { kind: error.kind, cause: error.cause });
  }
}

/** Blocks, but only once per range and only when a record fails. Counting up front would read every big file twice. */
function countLines(path: string, end: number): number {
  const descriptor = openSync(path, "r");
  try {
    const chunk = Buffer.allocUnsafe(CHUNK_BYTES + 1);
    let count = 0;
    for (let offset = 0; offset < end; offset += CHUNK_BYTES) {
      const read = readSync(descriptor, chunk, 0, chunk.length, offset);
      count += countLineEnds(chunk.subarray(0, read), 0, Math.min(read, CHUNK_BYTES, end - offset));
    }
    return count;
  } finally {
    closeSync(descriptor);
  }
}
