import type { Aggregator } from "../../../graph/aggregator.js";
import type { CombiningState, ValueState } from "../../../graph/state.js";
import { Slot } from "./slot.js";

export class ValueSlot extends Slot implements ValueState<unknown> {
  get(): unknown {
    const value = this.scope.read()[this.column];
    // An object may be changed in place. Storing it again keeps the job the same with and without a restart.
    if (typeof value === "object") this.scope.changed = true;
    return value;
  }

  set(value: unknown): void {
    if (value === undefined) this.clear();
    else this.put(value, this.newExpiry());
  }

  adopt(stored: unknown, expiry: number | undefined, convert: (value: unknown) => unknown): void {
    const value = convert(stored);
    if (value !== undefined) this.put(value, this.newExpiry(expiry));
  }
}

/** Its accumulator is boxed in an array, because it may be undefined itself. */
export class CombiningSlot extends Slot implements CombiningState<unknown, unknown> {
  private readonly aggregator = this.spec.aggregator as Aggregator<unknown, unknown, unknown>;

  add(value: unknown): void {
    const box = this.box();
    box[0] = this.aggregator.add(box[0], value);
    this.put(box, this.newExpiry());
  }

  get(): unknown {
    return this.aggregator.result(this.box()[0]);
  }

  adopt(stored: unknown, expiry: number | undefined, convert: (value: unknown) => unknown): void {
    this.put([convert((stored as [unknown])[0])], this.newExpiry(expiry));
  }

  private box(): [unknown] {
    return (this.scope.read()[this.column] as [unknown] | undefined) ?? [this.aggregator.create()];
  }
}
