import { readValue, writeValue } from "../codecs/value.js";
import { PROGRESS } from "./address.js";
import type { StepStore } from "./step-store.js";

/** What a step stores once per key group, so that it is there whichever worker gets the group next. */
export class Progress {
  /**
   * The step's input watermark. Below another step of its stage, each worker has its own, so the groups that a rescale
   * brings together can differ. This is then the lowest, since what the steps above still owe must not be late.
   */
  watermark = -Infinity;
  /** The highest that any of the groups has reached. */
  highest = -Infinity;
  /** The same, but for the step to Infinity. What is stamped with it is late for no step below, after a restart too. */
  lastFinite = -Infinity;
  /** True if an earlier run stored anything for this step. */
  restored = false;
  /** The allowed lateness that the state was kept under. Format 1 didn't store it. */
  lateness: number | undefined = undefined;
  /** Windows that end at or before this had expired before the lateness was raised, and must not start again. */
  expiredUntil = -Infinity;
  /** The highest timestamp of the sources above the step. Only a step with event timers is told. */
  newest = -Infinity;
  /** The processing time of the last write. */
  clock = -Infinity;
  private storedWatermark = Number.NaN;
  /** By group: the watermark that it was restored with. */
  private readonly reached: number[] = [];
  private readonly lastIds: number[] = [];
  private readonly forgotten: number[] = [];
  private readonly changed = new Set<number>();

  constructor(
    private readonly store: StepStore,
    private readonly groups: readonly number[],
  ) {}

  /** Returns false if the group has nothing stored. */
  restore(group: number): boolean {
    const input = this.store.get(group, PROGRESS, 0);
    if (!input) return false;
    const watermark = input.double();
    this.watermark = this.restored ? Math.min(this.watermark, watermark) : watermark;
    this.reached[group] = watermark;
    this.reach(watermark);
    this.lastIds[group] = input.varint();
    if (!input.done) this.lastFinite = Math.max(this.lastFinite, input.double());
    this.restored = true;
    this.forgotten[group] = watermark;
    if (input.done) return true;
    const [lateness, ...times] = readValue(input) as (number | undefined)[];
    const [expiredUntil, newest, clock, forgotten] = times.map((time) => time ?? -Infinity);
    this.lateness = lateness;
    this.expiredUntil = Math.max(this.expiredUntil, expiredUntil);
    this.newest = Math.max(this.newest, newest);
    this.clock = Math.max(this.clock, clock);
    this.forgotten[group] = forgotten;
    return true;
  }

  advance(time: number): void {
    this.watermark = Math.max(this.watermark, time);
    this.reach(time);
  }

  /** What an element of the group is late by. It never goes back, whichever groups it shares a worker with. */
  watermarkIn(group: number): number {
    return this.watermark === this.highest
      ? this.watermark
      : Math.max(this.watermark, this.reached[group] ?? -Infinity);
  }

  noteNewest(time: number): void {
    if (time <= this.newest) return;
    this.newest = time;
    this.storedWatermark = Number.NaN;
  }

  /** The latest time of which the step has thrown something away in this group. */
  forgottenIn(group: number): number {
    return this.forgotten[group] ?? -Infinity;
  }

  forget(group: number, time: number): void {
    if (time <= this.forgottenIn(group)) return;
    this.forgotten[group] = time;
    this.changed.add(group);
  }

  /** Of all its groups. */
  get highestId(): number {
    return this.lastIds.reduce((a, b) => Math.max(a, b), 0);
  }

  /** A number that the group has never given out, to name a page or a collection by. */
  newId(group: number, above = 0): number {
    this.changed.add(group);
    this.lastIds[group] = Math.max(this.lastIds[group] ?? 0, above) + 1;
    return this.lastIds[group];
  }

  write(): void {
    for (const group of this.watermark === this.storedWatermark ? this.changed : this.groups) {
      const times = [this.expiredUntil, this.newest, this.clock, this.forgottenIn(group)];
      this.store.set(group, PROGRESS, 0, (out) => {
        out.double(this.watermarkIn(group));
        out.varint(this.lastIds[group] ?? 0);
        out.double(this.lastFinite);
        writeValue(out, [this.lateness, ...times.map((time) => (time === -Infinity ? undefined : time))]);
      });
    }
    this.storedWatermark = this.watermark;
    this.changed.clear();
  }

  private reach(time: number): void {
    this.highest = Math.max(this.highest, time);
    if (time < Infinity) this.lastFinite = Math.max(this.lastFinite, time);
  }
}
