import { preview } from "../../../base/preview.js";
import type { Batch } from "../../../batch/batch.js";
import type { KeyedContext } from "../../../graph/context.js";
import type { Sample } from "../../../host/job/inspector.js";
import { Cursor } from "../../../kernel/cursor.js";
import type { Meter } from "../../../kernel/meter.js";
import type { Tap } from "../../../kernel/tap.js";
import { GLOBAL_WINDOW } from "../../../time/window.js";

const KEPT = 20;
const PER_LOOK = 4;

/** Takes a few of a step's next elements each time that it is looked at, and then takes itself off the step. */
export class Sampler implements Tap {
  private readonly samples: Sample[] = [];
  private wanted = 0;

  constructor(private readonly meter: Meter) {}

  look(): Sample[] {
    this.wanted = PER_LOOK;
    this.meter.tap = this;
    return [...this.samples];
  }

  batch(batch: Batch): void {
    const cursor = Object.assign(new Cursor(this.meter.user), { batch });
    for (; this.wanted > 0 && cursor.index < batch.values.length; cursor.index++) {
      this.element(batch.values[cursor.index], cursor.key, cursor);
    }
  }

  element(value: unknown, key: unknown, { timestamp, window }: KeyedContext<unknown>): void {
    if (--this.wanted === 0) this.meter.tap = undefined;
    const span = window === GLOBAL_WINDOW ? undefined : { start: window.start, end: window.end };
    const sample = { at: Date.now(), value: preview(value), key: preview(key), timestamp, window: span };
    if (this.samples.push(sample) > KEPT) this.samples.shift();
  }
}
