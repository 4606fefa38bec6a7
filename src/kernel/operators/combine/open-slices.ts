// A cell for each key in each sliding window is most of what such a combine costs. So between two checkpoints, accumulators
// are kept by slice, in front of the cells. A window that closes in that time is merged from its slices, and never has cells.
import { ByteReader } from "../../../codecs/byte-reader.js";
import { ByteWriter } from "../../../codecs/byte-writer.js";
import { ownKey } from "../../../codecs/key.js";
import { estimateSize, readValue, writeValue } from "../../../codecs/value.js";
import type { Aggregator } from "../../../graph/aggregator.js";
import { Cell } from "../../../state/cell.js";
import { CellTable } from "../../../state/cell-table.js";
import { GLOBAL_WINDOW, sameWindow, type Window } from "../../../time/window.js";
import type { WindowFn } from "../../../time/window-fn.js";

/** What all slices may take. It comes on top of the memory budget. */
const MAX_BYTES = 4 * 2 ** 20;
const ENTRY_BYTES = 128;
/** They are searched one by one. */
const MAX_SLICES = 256;

/** An accumulator for each key, in order of arrival. A cell's hash is its key's. */
class Accumulators {
  readonly cells: Cell[] = [];
  private readonly table = new CellTable();

  constructor(private readonly aggregator: Aggregator<unknown, unknown, unknown>) {}

  /** Returns the cell if it is new. */
  merge(key: unknown, hash: number, accumulator: unknown): Cell | undefined {
    const found = this.table.find(key, GLOBAL_WINDOW, undefined, hash);
    if (found !== undefined) {
      found.data = this.aggregator.merge(found.data, accumulator);
      return undefined;
    }
    const cell = new Cell(key, GLOBAL_WINDOW, undefined, hash, accumulator);
    this.table.add(cell);
    this.cells.push(cell);
    return cell;
  }
}

interface Slice {
  readonly span: Window;
  /** Those that hold all of the span and have not been taken, earliest first. */
  readonly windows: Window[];
  readonly accumulators: Accumulators;
  bytes: number;
}

export class OpenSlices {
  /** Of the window that `take` gives next. */
  earliestEnd = Infinity;
  /** In order of time. */
  private slices: Slice[] = [];
  private last: Slice | undefined = undefined;
  private bytes = 0;
  private readonly stored = new ByteWriter();

  constructor(
    private readonly fn: WindowFn,
    private readonly aggregator: Aggregator<unknown, unknown, unknown>,
  ) {}

  get isFull(): boolean {
    return this.bytes > MAX_BYTES || this.slices.length > MAX_SLICES;
  }

  /** The accumulator counts in every window that holds all of `span`. None of those may have been taken before its end. */
  add(key: unknown, hash: number, span: Window, accumulator: unknown): void {
    const slice = this.last !== undefined && sameWindow(this.last.span, span) ? this.last : this.sliceOf(span);
    let bytes = typeof accumulator === "number" ? 0 : estimateSize(accumulator);
    const fresh = slice.accumulators.merge(key, hash, accumulator);
    if (fresh !== undefined) {
      fresh.key = ownKey(key);
      bytes += ENTRY_BYTES + estimateSize(key);
    }
    slice.bytes += bytes;
    this.bytes += bytes;
  }

  /** Takes out the earliest window, with an accumulator of its own for each key. Only if there is one. */
  take(turnTo: (key: unknown) => void): { window: Window; cells: Cell[] } {
    const sharing = this.slices.filter(({ windows }) => windows[0].end === this.earliestEnd);
    const [window] = sharing[0].windows;
    const merged = new Accumulators(this.aggregator);
    for (const { windows, accumulators, bytes } of sharing) {
      windows.shift();
      const isLast = windows.length === 0;
      for (const { key, hash, data } of accumulators.cells) {
        turnTo(key);
        merged.merge(key, hash, isLast || typeof data !== "object" ? data : this.copy(data));
      }
      if (isLast) this.bytes -= bytes;
    }
    this.slices = this.slices.filter(({ windows }) => windows.length > 0);
    this.last = undefined;
    this.earliestEnd = Math.min(...this.slices.map(({ windows }) => windows[0].end));
    return { window, cells: merged.cells };
  }

  private sliceOf(span: Window): Slice {
    this.last = this.slices.findLast((slice) => sameWindow(slice.span, span));
    if (this.last !== undefined) return this.last;
    const windows = this.fn.assign(span.start, undefined).filter(({ end }) => end >= span.end);
    this.last = { span, windows, accumulators: new Accumulators(this.aggregator), bytes: 0 };
    const before = this.slices.findLastIndex((slice) => slice.span.start + slice.span.end <= span.start + span.end);
    this.slices.splice(before + 1, 0, this.last);
    this.earliestEnd = Math.min(this.earliestEnd, span.end);
    return this.last;
  }

  private copy(accumulator: unknown): unknown {
    const { stored } = this;
    stored.length = 0;
    writeValue(stored, accumulator);
    return readValue(new ByteReader(stored.buffer, 0, stored.length));
  }
}
