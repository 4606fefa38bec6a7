import type { Batch } from "../../../batch/batch.js";
import type { ElementFn, Step } from "../../../graph/graph.js";
import { Cursor } from "../../cursor.js";
import type { Environment } from "../../operator.js";
import { type CallPlace, MapAsync } from "./map-async.js";

const ONE_AT_A_TIME = {
  concurrency: 1,
  ordered: true,
  timeout: Infinity,
  retry: { attempts: 1, delay: 0, maxDelay: 0 },
};

/** A plain loop until its function returns a promise. The rest of that batch then goes the way of `mapAsync`. */
export class ForEach extends MapAsync {
  private readonly cursor = new Cursor(this.meter.user);
  private hasWaited = false;

  constructor(
    step: Step,
    env: Environment,
    private readonly fn: ElementFn,
    place: CallPlace,
  ) {
    // Nothing reads a result, so a checkpoint need not store one.
    super(step, env, { ...ONE_AT_A_TIME, fn: async (value, context) => void (await fn(value, context)) }, place);
  }

  protected override process(batch: Batch): void {
    if (!this.isEmpty || (this.hasWaited && this.isPaused)) {
      this.enqueue(batch, 0);
      return;
    }
    const { cursor, fn, meter } = this;
    const { values } = batch;
    let [i, failures] = [0, 0];
    cursor.batch = batch;
    for (; i < values.length; i++) {
      let result: unknown;
      try {
        cursor.index = i;
        result = fn(values[i], cursor);
      } catch (error) {
        failures++;
        this.fail(batch, i, error);
      }
      if (result === undefined || typeof (result as PromiseLike<unknown> | null)?.then !== "function") continue;
      this.hasWaited = true;
      this.enqueue(batch, i);
      this.startNext(Promise.resolve(result).then(() => {}));
      break;
    }
    meter.emitted += i - failures;
    if (i === values.length) meter.tap?.batch(batch);
  }
}
