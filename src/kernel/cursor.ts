import { Batch } from "../batch/batch.js";
import type { KeyedContext } from "../graph/context.js";
import type { Metrics } from "../graph/metrics.js";
import { GLOBAL_WINDOW, ONLY_PANE, type Pane, type Window } from "../time/window.js";

const NO_BATCH = new Batch([], new Float64Array(0));

/** The context of a user's function. It points into a batch, so moving it to the next element costs one store. */
export class Cursor implements KeyedContext<unknown> {
  batch = NO_BATCH;
  index = 0;

  constructor(readonly metrics: Metrics) {}

  get timestamp(): number {
    return this.batch.timestamps[this.index];
  }

  get key(): unknown {
    return this.batch.keys?.[this.index];
  }

  get window(): Window {
    return this.batch.windows?.[this.index] ?? GLOBAL_WINDOW;
  }

  get pane(): Pane {
    return this.batch.panes?.[this.index] ?? ONLY_PANE;
  }
}
