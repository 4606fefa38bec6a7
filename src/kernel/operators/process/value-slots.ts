import { copyValue } from "../../../codecs/value.js";
import type { AnyAggregator } from "../../../graph/aggregator.js";
import { takingCopies } from "../../../graph/own-elements.js";
import type { CombiningState, ValueState } from "../../../graph/state.js";
import { isSmall } from "../../../graph/storable.js";
import { guarded } from "../../aggregation/guard.js";
import { Slot } from "./slot.js";

export class ValueSlot extends Slot implements ValueState<unknown> {
  /** True if it was set to an object that others may have too, such as the element. */
  private isBorrowed = false;

  get(): unknown {
    const { scope, column } = this;
    const value = scope.read()[column];
    if (typeof value !== "object") return value;
    // An object may be changed in place. Storing it again keeps the job the same with and without a restart.
    scope.changed = true;
    // What the handler has just set is not the state's own yet.
    if (!this.isBorrowed) scope.lend(value);
    const { undo } = scope;
    if (undo !== undefined && undo.before[column] === value) undo.before[column] = undo.copyOf(value);
    return value;
  }

  set(value: unknown): void {
    const { scope } = this;
    scope.undo?.keeps(value);
    if (typeof value === "object") {
      scope.shares = true;
      this.isBorrowed ||= value !== scope.read()[this.column];
      scope.borrows ||= this.isBorrowed;
    }
    if (value === undefined) this.clear();
    else this.put(value, this.newExpiry());
  }

  override own(): void {
    if (!this.isBorrowed) return;
    this.isBorrowed = false;
    const value = this.scope.read()[this.column];
    if (value !== undefined) this.scope.write()[this.column] = this.scope.owned(value);
  }

  adopt(stored: unknown, expiry: number | undefined, convert: (value: unknown) => unknown): void {
    const value = convert(stored);
    if (value !== undefined) this.put(value, this.newExpiry(expiry));
  }
}

/** Its accumulator is boxed in an array, because it may be undefined itself. */
export class CombiningSlot extends Slot implements CombiningState<unknown, unknown> {
  private readonly aggregator = guarded(takingCopies(this.spec.aggregator as AnyAggregator), this.env);

  add(value: unknown): void {
    const { aggregator, column } = this;
    const { undo } = this.scope;
    const box = this.box();
    if (undo === undefined) box[0] = aggregator.add(box[0], value);
    else {
      const isCopied = undo.before[column] !== box || isSmall(box);
      if (undo.before[column] === box && isCopied) undo.before[column] = copyValue(box);
      box[0] = undo.refusing(() => aggregator.add(box[0], value));
      undo.isExact &&= isCopied;
    }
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
