// Takes back one call of `onElement`, so that an element which state refuses can go to `p.failures` and leave no trace.
// It is in use only where `p.failures` is read.
import { copyValue } from "../../../codecs/value.js";
import { isSmall, looksPlain, storageFault } from "../../../graph/storable.js";
import type { Row } from "./scope.js";

/** A call that is handed more objects than this, as when it walks a large map, can't be taken back. */
const MAX_COPIES = 256;

export class Undo {
  /** False once the handler has had an object that is too large to copy, and may have changed it. */
  isExact = true;
  /** What state threw at the handler, as opposed to an error of the handler's own. */
  refusal: unknown = undefined;
  /** The row as it was. */
  readonly before: Row;
  private readonly steps: (() => void)[] = [];
  private readonly deferred: (() => void)[] = [];
  private readonly kept: unknown[] = [];
  private copies = 0;

  constructor(
    row: Readonly<Row>,
    /** True if state is to be copied and checked however large it is. */
    private readonly isThorough: boolean,
  ) {
    this.before = row.slice();
  }

  /** A copy of an object of the state's that the handler is about to get. */
  copyOf(value: unknown): unknown {
    this.keeps(value);
    if (this.isThorough || (++this.copies <= MAX_COPIES && isSmall(value))) return copyValue(value);
    this.isExact = false;
    return value;
  }

  /** Says that the state holds a value, which has to be storable when the call ends. */
  keeps(value: unknown): void {
    if (typeof value !== "number" && typeof value !== "string") this.kept.push(value);
  }

  /** Says how to take back a change outside the row. */
  add(step: () => void): void {
    this.steps.push(step);
  }

  /** Puts off a change that can't be taken back, until the call has succeeded. */
  defer(change: () => void): void {
    this.deferred.push(change);
  }

  /** Runs an operation of the state's, which changes nothing if it throws. */
  refusing<Result>(operation: () => Result): Result {
    try {
      return operation();
    } catch (error) {
      this.refusal = error;
      throw error;
    }
  }

  /** Throws if the state has been given something that can't be stored. */
  check(): void {
    for (const value of this.kept) {
      this.refusal = looksPlain(value, this.isThorough) ? undefined : storageFault(value);
      if (this.refusal) throw this.refusal;
    }
  }

  commit(): void {
    for (const change of this.deferred) change();
  }

  rollBack(row: Row | undefined): void {
    for (const step of this.steps.reverse()) step();
    row?.splice(0, row.length, ...this.before);
  }
}
