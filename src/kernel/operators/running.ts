import type { RunningOp, Step } from "../../graph/graph.js";
import { GLOBAL_WINDOW } from "../../time/window.js";
import type { Batch } from "../batch.js";
import type { Environment } from "../operator.js";
import { type Cell, EVENT } from "../state/cell.js";
import { VALUE_CELLS } from "../state/cell-codec.js";
import { RUN } from "../state/packed-cells.js";
import { StatefulOperator } from "./stateful.js";

/** A result per element. A cell's data is the accumulator of its key and window. */
export class Running extends StatefulOperator<Step<RunningOp>> {
  constructor(step: Step<RunningOp>, env: Environment) {
    super(step, env, VALUE_CELLS);
  }

  protected processBatch(input: Batch): void {
    const batch = input.windows ? this.withoutLate(input) : input;
    const { values, windows } = batch;
    const { cache } = this;
    const { aggregator } = this.step;
    const keys = batch.keys as readonly unknown[];
    const hashes = batch.keyHashes();
    const results = new Array<unknown>(values.length);
    let i = 0;
    try {
      for (; i < values.length; i++) {
        if (i % RUN === 0) cache.beginRun(batch, i, windows);
        cache.focus(i);
        const key = keys[i];
        const window = windows ? windows[i] : GLOBAL_WINDOW;
        let cell = cache.find(key, hashes[i], window, undefined);
        if (cell === undefined) {
          cell = cache.create(key, hashes[i], window, undefined, aggregator.create());
          if (windows) cache.schedule(cell, EVENT, this.lastTimeOf(window));
        }
        cell.data = aggregator.add(cell.data, values[i]);
        cache.touch(cell);
        results[i] = aggregator.result(cell.data);
      }
    } finally {
      // Not per element: storing a young string in an old object is a call into the garbage collector.
      this.keyInHand = keys[i];
    }
    const output = batch.withValues(results);
    output.provenance = undefined;
    this.emit(output);
  }

  protected onDue(cell: Cell): void {
    const last = this.lastTimeOf(cell.window);
    if (last < this.inputWatermark) this.cache.remove(cell);
    else this.cache.schedule(cell, EVENT, last);
  }

  private withoutLate(batch: Batch): Batch {
    const kept = new Int32Array(batch.values.length);
    let count = 0;
    batch.windows?.forEach((window, i) => {
      if (this.lastTimeOf(window) >= this.inputWatermark) kept[count++] = i;
      else this.reportLate(batch, i);
    });
    return count === kept.length ? batch : batch.select(kept, count);
  }
}
