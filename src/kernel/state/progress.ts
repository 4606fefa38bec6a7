import { PROGRESS } from "./address.js";
import type { StepStore } from "./step-store.js";

/** What a step stores once per key group, so that it is there whichever worker gets the group next. */
export class Progress {
  /** The step's input watermark. */
  watermark = -Infinity;
  /** The same, but for the step to Infinity. What is stamped with it is late for no step below, after a restart too. */
  lastFinite = -Infinity;
  /** True if an earlier run stored anything for this step. */
  restored = false;
  private storedWatermark = Number.NaN;
  private readonly lastIds: number[] = [];
  private readonly changed = new Set<number>();

  constructor(
    private readonly store: StepStore,
    private readonly groups: readonly number[],
  ) {}

  /** Returns false if the group has nothing stored. */
  restore(group: number): boolean {
    const input = this.store.get(group, PROGRESS, 0);
    if (!input) return false;
    this.advance(input.double());
    this.lastIds[group] = input.varint();
    if (!input.done) this.advance(input.double());
    this.restored = true;
    return true;
  }

  advance(time: number): void {
    this.watermark = Math.max(this.watermark, time);
    if (time < Infinity) this.lastFinite = Math.max(this.lastFinite, time);
  }

  /** A number that the group has never given out, to name a page or a collection by. */
  newId(group: number): number {
    this.changed.add(group);
    this.lastIds[group] = (this.lastIds[group] ?? 0) + 1;
    return this.lastIds[group];
  }

  write(): void {
    for (const group of this.watermark === this.storedWatermark ? this.changed : this.groups) {
      this.store.set(group, PROGRESS, 0, (out) => {
        out.double(this.watermark);
        out.varint(this.lastIds[group] ?? 0);
        if (this.watermark === Infinity) out.double(this.lastFinite);
      });
    }
    this.storedWatermark = this.watermark;
    this.changed.clear();
  }
}
