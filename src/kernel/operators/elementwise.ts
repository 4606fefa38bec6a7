import type { Batch } from "../../batch/batch.js";
import { KeyTexts } from "../../batch/key-texts.js";
import { hashKey } from "../../codecs/key.js";
import type { ElementOp, Step } from "../../graph/graph.js";
import { Cursor } from "../cursor.js";
import type { Meter } from "../meter.js";
import { type Environment, Operator, type Repeatable } from "../operator.js";
import { tapped } from "../tap.js";
import { type FusedLoop, fusedLoop, type LoopOutput } from "./fused-loop.js";

/** Fewer keys than this don't repay the buffers of `KeyTexts`. */
const MIN_KEY_TEXTS = 64;

function hashLongTexts({ keys, hashes, longTexts }: LoopOutput): KeyTexts | undefined {
  const texts = longTexts === keys.length && longTexts >= MIN_KEY_TEXTS ? KeyTexts.of(keys as string[]) : undefined;
  if (texts) texts.hashInto(hashes);
  // The loop has left their hashes at 0.
  else
    for (let i = hashes.indexOf(0); i >= 0 && i < keys.length; i = hashes.indexOf(0, i + 1))
      hashes[i] = hashKey(keys[i]);
  return texts;
}

/**
 * A run of `map`, `filter` and `keyBy` steps, fused: each element passes through all of them in one go. Only the last
 * can be a `keyBy`, so every function of the run sees the key of the batch that came in.
 */
export class Elementwise extends Operator<Step<ElementOp>> implements Repeatable {
  private readonly meters: Meter[];
  private readonly cursors: Cursor[];
  /** Per step: the elements of this batch that got no further. */
  private readonly dropped: Int32Array;
  private readonly loop: FusedLoop;
  private tappedLoop: FusedLoop | undefined = undefined;
  private kept = new Int32Array(0);
  private remembers = false;

  constructor(
    private readonly steps: readonly Step<ElementOp>[],
    env: Environment,
  ) {
    super(steps[0], env);
    this.meters = steps.map((step) => env.meter(step.index));
    this.cursors = this.meters.map((meter) => new Cursor(meter.user));
    this.dropped = new Int32Array(steps.length);
    this.loop = fusedLoop(steps, this.cursors);
  }

  remember(): void {
    this.remembers = true;
  }

  protected process(batch: Batch): void {
    const output = this.repeat(batch);
    if (output) this.forward(output);
  }

  repeat(batch: Batch): Batch | undefined {
    const { steps, dropped } = this;
    const input = batch.values;
    if (this.kept.length < input.length) this.kept = new Int32Array(input.length * 2);
    const { kept } = this;
    const setsKey = steps[steps.length - 1].op === "keyBy";
    const values = new Array<unknown>(input.length);
    const keys = new Array<unknown>(setsKey ? input.length : 0);
    const hashes = new Int32Array(keys.length);
    for (const cursor of this.cursors) cursor.batch = batch;
    const fail: LoopOutput["fail"] = (index, error, value, at) => this.fail(batch, index, error, value, steps[at]);
    const made: LoopOutput = { values, keys, hashes, longTexts: 0, kept, dropped, fail };
    const count = this.loopForBatch()(input, made);

    this.count(input.length);
    if (count === 0) return undefined;
    values.length = count;
    const output = count === input.length ? batch.withValues(values) : batch.select(kept, count, values);
    if (setsKey) {
      keys.length = count;
      output.keys = keys;
      output.hashes = hashes;
      output.keyTexts = made.longTexts > 0 ? hashLongTexts(made) : undefined;
    }
    if (this.remembers) {
      const rows = count === input.length ? undefined : kept.slice(0, count);
      output.madeFrom = { batch, rows, withView: batch.madeFrom?.withView ?? false };
    }
    return output;
  }

  override watermark(time: number): void {
    for (const meter of this.meters) meter.watermark = time;
    this.emitWatermark(time);
  }

  private loopForBatch(): FusedLoop {
    const { steps, meters } = this;
    if (!meters.some(({ tap }) => tap)) return this.loop;
    this.tappedLoop ??= fusedLoop(
      steps.map((step, at) => tapped(step, meters[at])),
      this.cursors,
    );
    return this.tappedLoop;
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
