import type { MillraceError } from "../../../base/errors.js";

/** Where the records of one batch lie. A framer adds whole records from `offset` on, then moves `offset` and `line`. */
export class Frames {
  /** The start, end and line of each record. */
  readonly spans: Int32Array;
  count = 0;
  /** Why the file can't be read on from `offset`. The records before that are good. */
  fault: MillraceError | undefined = undefined;

  constructor(
    readonly bytes: Buffer,
    /** True if the file ends with `bytes`. */
    readonly final: boolean,
    public offset: number,
    public line: number,
    readonly capacity: number,
  ) {
    this.spans = new Int32Array(3 * Math.min(capacity, bytes.length - offset + 1));
  }

  add(start: number, end: number, line: number): void {
    const at = 3 * this.count++;
    this.spans[at] = start;
    this.spans[at + 1] = end;
    this.spans[at + 2] = line;
  }

  /** Gives back the records from `index` on. */
  cut(index: number): void {
    this.count = index;
    this.offset = this.spans[3 * index];
    this.line = this.spans[3 * index + 2];
    this.fault = undefined;
  }
}
