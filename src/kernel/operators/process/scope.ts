import { MillraceError } from "../../../base/errors.js";
import { keyGroupOf } from "../../../codecs/key.js";
import { copyValue } from "../../../codecs/value.js";
import { isFlat, isSmall } from "../../../graph/storable.js";
import type { Cell } from "../../../state/cell.js";
import type { CellCache } from "../../../state/cell-cache.js";
import { GLOBAL_WINDOW, type Window } from "../../../time/window.js";
import type { Undo } from "./undo.js";

/** A key's state and named timers in one window, as one flat array. Each slot and timer knows its columns. */
export type Row = unknown[];

const MAX_LENT = 16;

/** The key and window in hand. A step's handles are made once, and all reach their state through this. */
export class Scope {
  key: unknown = undefined;
  hash = 0;
  window: Window = GLOBAL_WINDOW;
  /** Absent until something is written. */
  cell: Cell<Row> | undefined = undefined;
  changed = false;
  /** State that expires at or before this is gone. For an overdue timer it lies in the past. */
  asOf = 0;
  /** True once the handler has had, or given, an object that the state holds too. */
  shares = false;
  /** True once it has put an object in state that others may have too. */
  borrows = false;
  /** Set during a call that may have to be taken back. */
  undo: Undo | undefined = undefined;
  private active = false;
  /** The first `lentCount` are objects that the handler has had from the state. Emptying an array is slow. */
  private readonly lent = new Array<unknown>(MAX_LENT).fill(undefined);
  private lentCount = 0;

  constructor(
    readonly cache: CellCache<Row>,
    /** A row with nothing in it. It grows as columns are given out. */
    readonly blank: Row = [],
  ) {}

  get group(): number {
    return keyGroupOf(this.hash);
  }

  /** Gives out `count` columns, and returns the first. */
  addColumns(count: number): number {
    return this.blank.push(...new Array<undefined>(count)) - count;
  }

  enter(key: unknown, hash: number, window: Window, cell: Cell<Row> | undefined, asOf: number): void {
    this.key = key;
    this.hash = hash;
    this.window = window;
    this.cell = cell;
    this.asOf = asOf;
    this.changed = false;
    this.lentCount = 0;
    this.shares = false;
    this.borrows = false;
    this.active = true;
  }

  lend(object: unknown): void {
    this.shares = true;
    if (this.lentCount < MAX_LENT) this.lent[this.lentCount++] = object;
  }

  /**
   * An object that the handler has put in state, as one that nothing else has. A large one that may be made of what the
   * state lent stays as it is: a copy for each change would make the step quadratic.
   */
  owned(object: unknown): unknown {
    const { lent, lentCount } = this;
    for (let i = 0; i < lentCount; i++) if (lent[i] === object) return object;
    if (isFlat(object)) return { ...object };
    const isCheap = isSmall(object) || (lentCount < MAX_LENT && lent.slice(0, lentCount).every(isSmall));
    return isCheap ? copyValue(object) : object;
  }

  leave(): void {
    this.active = false;
  }

  read(): Readonly<Row> {
    if (!this.active) {
      throw new MillraceError("CONTEXT_EXPIRED", "State and timers can be used only until their handler returns.");
    }
    return this.cell === undefined ? this.blank : this.cell.data;
  }

  write(): Row {
    const row = this.read();
    this.changed = true;
    this.cell ??= this.cache.create(this.key, this.hash, this.window, undefined, row.slice());
    return this.cell.data;
  }
}
