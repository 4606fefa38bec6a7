// Sliding windows copy each element into each of its windows. Where a combine is all that reads them, a batch is first folded
// by key and by the slice of time that shares one set of windows, and only the accumulators are copied.
import { ByteReader } from "../../../codecs/byte-reader.js";
import { ByteWriter } from "../../../codecs/byte-writer.js";
import { readValue, writeValue } from "../../../codecs/value.js";
import type { Aggregator } from "../../../graph/aggregator.js";
import { ONLY_PANE, type Window } from "../../../time/window.js";
import type { WindowFn } from "../../../time/window-fn.js";
import type { Batch } from "../../batch.js";
import { BatchBuilder } from "../../batch-builder.js";
import { Cell, cellHash } from "../../state/cell.js";
import { CellTable } from "../../state/cell-table.js";

const MIN_ELEMENTS = 32;
/** After a batch whose keys hardly repeat, this many are let through as they are. */
const PAUSE = 32;

interface Folded {
  readonly windows: readonly Window[];
  accumulator: unknown;
}

export class SliceFold {
  private pause = 0;
  private readonly stored = new ByteWriter();

  constructor(
    private readonly fn: WindowFn,
    private readonly aggregator: Aggregator<unknown, unknown, unknown>,
  ) {}

  /** Batches of accumulators that stand for `batch`, or undefined if its elements should go on themselves. */
  fold(batch: Batch, watermark: number): Batch[] | undefined {
    if (batch.values.length < MIN_ELEMENTS || this.pause-- > 0) return undefined;
    this.pause = PAUSE;
    try {
      const cells = this.cellsOf(batch, watermark);
      if (cells === undefined || cells.length > batch.values.length / 2) return undefined;
      const batches = spread(cells, batch.keys !== undefined, this.stored);
      this.pause = 0;
      return batches;
    } catch {
      // The combine meets a fault of the aggregator's too, and names the key. An accumulator that can't be copied is no fault.
      return undefined;
    }
  }

  /** Undefined if an element may be late, which only the combine can tell. */
  private cellsOf(batch: Batch, watermark: number): Cell<Folded>[] | undefined {
    const { values, keys, timestamps } = batch;
    const { aggregator, fn } = this;
    const hashes = batch.keyHashes();
    const table = new CellTable<Folded>();
    const cells: Cell<Folded>[] = [];
    for (let i = 0; i < values.length; i++) {
      const windows = fn.assign(timestamps[i], values[i]);
      // The first window and their number tell a slice from every other.
      const first = windows[0];
      if (first.end <= watermark) return undefined;
      const hash = cellHash(hashes[i], first, undefined);
      let cell = table.find(keys?.[i], first, windows.length, hash);
      if (cell === undefined) {
        cell = new Cell(keys?.[i], first, windows.length, hash, { windows, accumulator: aggregator.create() });
        table.add(cell);
        cells.push(cell);
      }
      cell.data.accumulator = aggregator.add(cell.data.accumulator, values[i]);
    }
    return cells;
  }
}

/** Each window gets an accumulator of its own, by way of its stored form: that refuses what a copy would have to share. */
function spread(cells: readonly Cell<Folded>[], keyed: boolean, stored: ByteWriter): Batch[] {
  const batches: Batch[] = [];
  const out = new BatchBuilder(keyed, (batch) => batches.push(Object.assign(batch, { partial: true })));
  for (const { key, data } of cells) {
    const { accumulator, windows } = data;
    const isPlain = typeof accumulator !== "object";
    stored.length = 0;
    if (!isPlain) writeValue(stored, accumulator);
    for (const window of windows) {
      const own = isPlain ? accumulator : readValue(new ByteReader(stored.buffer, 0, stored.length));
      out.add(own, window.end - 1, key, window, ONLY_PANE);
    }
  }
  out.flush();
  return batches;
}
