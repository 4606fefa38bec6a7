// Sliding windows copy each element into each of its windows. Where a combine is all that reads them, a batch is instead folded
// by key and by slice: the span of time that an element's windows share. `OpenSlices` takes it from there.

import { Batch } from "../../../batch/batch.js";
import { ByteWriter } from "../../../codecs/byte-writer.js";
import { writeValue } from "../../../codecs/value.js";
import type { Aggregator } from "../../../graph/aggregator.js";
import { Cell, cellHash, keyHashOf } from "../../../state/cell.js";
import { CellTable } from "../../../state/cell-table.js";
import type { Window } from "../../../time/window.js";
import type { WindowFn } from "../../../time/window-fn.js";

/** After a batch that can't be folded, this many are let through as they are. */
const PAUSE = 32;

export class SliceFold {
  private pause = 0;
  private readonly stored = new ByteWriter();

  constructor(
    private readonly fn: WindowFn,
    private readonly aggregator: Aggregator<unknown, unknown, unknown>,
  ) {}

  /** Accumulators that stand for `batch`, with slices as their windows. Undefined if its elements should go on themselves. */
  fold(batch: Batch, watermark: number): Batch | undefined {
    if (this.pause-- > 0) return undefined;
    this.pause = PAUSE;
    try {
      const cells = this.cellsOf(batch, watermark);
      if (cells === undefined) return undefined;
      for (const { data } of cells) if (typeof data === "object") this.checkStorable(data);
      this.pause = 0;
      return batchOf(cells, batch.keys !== undefined);
    } catch {
      // The combine meets a fault of the aggregator's too, and names the key. An accumulator that can't be copied is no fault.
      return undefined;
    }
  }

  /** Undefined if an element may be late, which only the combine can tell. */
  private cellsOf(batch: Batch, watermark: number): Cell[] | undefined {
    const { values, keys, timestamps } = batch;
    const { aggregator, fn } = this;
    const hashes = batch.keyHashes();
    const table = new CellTable();
    const cells: Cell[] = [];
    let last: readonly Window[] | undefined;
    let slice: Window = { start: Number.NaN, end: Number.NaN };
    for (let i = 0; i < values.length; i++) {
      const windows = fn.assign(timestamps[i], values[i]);
      if (windows !== last) {
        last = windows;
        slice = { start: windows[windows.length - 1].start, end: windows[0].end };
        if (slice.end <= watermark) return undefined;
      }
      const hash = cellHash(hashes[i], slice, undefined);
      let cell = table.find(keys?.[i], slice, undefined, hash);
      if (cell === undefined) {
        cell = new Cell(keys?.[i], slice, undefined, hash, aggregator.create());
        table.add(cell);
        cells.push(cell);
      }
      cell.data = aggregator.add(cell.data, values[i]);
    }
    return cells;
  }

  /** Each window will get a copy by way of the stored form, which refuses what a copy would have to share. */
  private checkStorable(accumulator: unknown): void {
    this.stored.length = 0;
    writeValue(this.stored, accumulator);
  }
}

function batchOf(cells: readonly Cell[], keyed: boolean): Batch {
  const batch = new Batch(
    cells.map(({ data }) => data),
    new Float64Array(cells.length),
  );
  const hashes = new Int32Array(cells.length);
  cells.forEach((cell, i) => {
    batch.timestamps[i] = cell.window.end - 1;
    hashes[i] = keyHashOf(cell);
  });
  batch.keys = keyed ? cells.map(({ key }) => key) : undefined;
  batch.hashes = hashes;
  batch.windows = cells.map(({ window }) => window);
  batch.partial = true;
  return batch;
}
