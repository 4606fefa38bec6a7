import { show, usageError } from "../../../base/errors.js";
import type { ByteWriter } from "../../../codecs/byte-writer.js";
import type { Frames } from "./frames.js";

/** What `decode` gives for a record that holds nothing, such as a blank row. */
export const BLANK = Symbol("blank");

/** The start of a file, in UTF-8 and without its byte-order mark. */
export interface Head {
  readonly bytes: Buffer;
  /** True if the file ends here. */
  readonly final: boolean;
  /** True if standard input has paused, so that waiting for a bigger sample would hold records back. */
  readonly paused: boolean;
  /** About the file as a whole. Only the read that starts at its top passes it on. */
  warn(message: string): void;
  /** About something that a read may meet anywhere. */
  readonly warnOfRecord: (message: string) => void;
}

/**
 * How one file is read. It keeps nothing from one record to the next, which is why a read can start at any record.
 * Finding records is kept apart from decoding them, so that a file can be cut into ranges without running user code.
 */
export interface Layout<T> {
  /** Where the first record starts. */
  readonly start: number;
  frame(frames: Frames): void;
  /**
   * Frames and decodes, in one pass, the first records of a batch for as long as they are plain, and gives their values. It
   * checks their UTF-8, runs no user code and never throws. `frame` goes on from where it stops.
   */
  fastPath?(frames: Frames): T[];
  /** The bytes are valid UTF-8. A throw makes the record a failure. */
  decode(bytes: Buffer, start: number, end: number): T | typeof BLANK;
  /** Whether a bad record, with which the file stops short of a line end, is the first part of a longer one. */
  isCutOff?(record: Buffer): boolean;
}

export interface RecordWriter<T> {
  /** What a file starts with. It is asked for after records were written, since it can depend on them. */
  header(): string;
  write(value: T, out: ByteWriter): void;
}

/** A file format: `lines()`, `jsonLines()`, `jsonArray()` or `csv()`. */
export interface Format<Read, Written = Read> {
  readonly name: string;
  /** Only carries the types. */
  types?(value: Written): Read;
  /** @internal */
  readonly extension: string;
  /** @internal True if every line feed ends a record, so that a file can be cut without reading what comes before. */
  readonly cutsAtLines: boolean;
  /** @internal Written between two records. */
  readonly separator?: string;
  /** @internal Written after the last record. */
  readonly footer?: string;
  /** @internal Undefined asks for more of the file. */
  layout(head: Head): Layout<Read> | undefined;
  /** @internal */
  writer(): RecordWriter<Written>;
}

export function checkFormat<F extends Format<unknown, never>>(owner: string, format: F): F {
  if (typeof format?.layout === "function") return format;
  throw usageError(
    "BAD_OPTION",
    `The format of ${owner} must be lines(), jsonLines(), jsonArray() or csv(), but is ${show(format)}.`,
  );
}
