import { hashKey } from "../../codecs/key.js";
import type { KeyedContext } from "../../graph/context.js";
import type { ElementOp, Step } from "../../graph/graph.js";
import type { Batch } from "../batch.js";
import { Cursor } from "../cursor.js";
import type { Meter } from "../meter.js";
import { type Environment, Operator } from "../operator.js";
import { refusePromise } from "../step-errors.js";

/**
 * A run of `map`, `filter` and `keyBy` steps, fused: each element passes through all of them in one go. Only the last
 * can be a `keyBy`, so every function of the run sees the key of the batch that came in.
 */
export class Elementwise extends Operator<Step<ElementOp>> {
  private readonly meters: Meter[];
  private readonly cursors: Cursor[];
  /** Per step: the elements of this batch that got no further. */
  private readonly dropped: Int32Array;
  private kept = new Int32Array(0);

  constructor(
    private readonly steps: readonly Step<ElementOp>[],
    env: Environment,
  ) {
    super(steps[0], env);
    this.meters = steps.map((step) => env.meter(step.index));
    this.cursors = this.meters.map((meter) => new Cursor(meter.user));
    this.dropped = new Int32Array(steps.length);
  }

  protected process(batch: Batch): void {
    const { steps, cursors, dropped } = this;
    const input = batch.values;
    if (this.kept.length < input.length) this.kept = new Int32Array(input.length * 2);
    const { kept } = this;
    const values = new Array<unknown>(input.length);
    const keys = steps[steps.length - 1].op === "keyBy" ? new Array<unknown>(input.length) : undefined;
    const hashes = keys && new Int32Array(input.length);
    for (const cursor of cursors) cursor.batch = batch;

    let count = 0;
    for (let i = 0; i < input.length; i++) {
      let value = input[i];
      let at = 0;
      try {
        for (; at < steps.length; at++) {
          const { op, fn } = steps[at];
          const cursor = cursors[at];
          cursor.index = i;
          const result = fn(value, cursor as KeyedContext<unknown>);
          if (typeof result === "object") refusePromise(result);
          if (op === "map") value = result;
          else if (op === "filter") {
            if (!result) break;
          } else if (keys && hashes) {
            hashes[count] = hashKey(result);
            keys[count] = result;
          }
        }
      } catch (error) {
        this.fail(batch, i, error, value, steps[at]);
      }
      if (at < steps.length) dropped[at]++;
      else {
        values[count] = value;
        kept[count++] = i;
      }
    }

    this.count(input.length);
    if (count === 0) return;
    values.length = count;
    const output = count === input.length ? batch.withValues(values) : batch.select(kept, count, values);
    if (keys) {
      keys.length = count;
      output.keys = keys;
      output.hashes = hashes;
    }
    this.forward(output);
  }

  override watermark(time: number): void {
    for (const meter of this.meters) meter.watermark = time;
    this.emitWatermark(time);
  }

  private count(received: number): void {
    let left = received;
    this.meters.forEach((meter, at) => {
      if (at > 0) meter.received += left;
      left -= this.dropped[at];
      meter.emitted += left;
    });
    this.dropped.fill(0);
  }
}
