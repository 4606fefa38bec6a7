import { GLOBAL_WINDOW, ONLY_PANE, type Pane, type Window } from "../time/window.js";
import { BATCH_SIZE, Batch } from "./batch.js";

/** Gathers a step's outputs one by one, and hands on each batch that fills up. */
export class BatchBuilder {
  private readonly timestamps = new Float64Array(BATCH_SIZE);
  private values: unknown[] = [];
  private keys: unknown[] = [];
  private windows: Window[] | undefined = undefined;
  private panes: Pane[] | undefined = undefined;

  constructor(
    private readonly keyed: boolean,
    private readonly emit: (batch: Batch) => void,
  ) {}

  add(value: unknown, timestamp: number, key: unknown, window: Window, pane: Pane): void {
    const index = this.values.length;
    this.values.push(value);
    this.timestamps[index] = timestamp;
    if (this.keyed) this.keys.push(key);
    if (window !== GLOBAL_WINDOW) this.windows ??= new Array<Window>(index).fill(GLOBAL_WINDOW);
    this.windows?.push(window);
    if (pane !== ONLY_PANE) this.panes ??= new Array<Pane>(index).fill(ONLY_PANE);
    this.panes?.push(pane);
    if (index + 1 === BATCH_SIZE) this.flush();
  }

  /** Returns false if there was nothing to hand on. */
  flush(): boolean {
    if (this.values.length === 0) return false;
    const batch = new Batch(this.values, this.timestamps.slice(0, this.values.length));
    if (this.keyed) batch.keys = this.keys;
    batch.windows = this.windows;
    batch.panes = this.panes;
    this.values = [];
    this.keys = [];
    this.windows = undefined;
    this.panes = undefined;
    this.emit(batch);
    return true;
  }
}
