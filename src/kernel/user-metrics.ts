import { MillraceError, show } from "../base/errors.js";
import type { Metrics, UserMetric } from "../graph/metrics.js";

/** Names made from data would grow without bound, here and in whatever scrapes them. */
const MAX_METRICS_PER_STEP = 1000;
const DEFAULT_BOUNDS = [1, 10, 100, 1000, 10_000].flatMap((power) => [power, 2 * power, 5 * power]).concat(100_000);

function refuse(problem: string): never {
  throw new MillraceError("BAD_METRIC", problem);
}

/** Counters, gauges and histograms are one class, so that a call site sees one shape. */
class Instrument {
  value = 0;
  readonly counts: number[];

  constructor(
    readonly type: UserMetric["type"],
    readonly name: string,
    readonly bounds: readonly number[],
  ) {
    if (bounds.some((bound, i) => !Number.isFinite(bound) || bound <= bounds[i - 1])) {
      refuse(`The bounds of the histogram ${show(name)} must be rising numbers, but are ${show(bounds)}.`);
    }
    this.counts = new Array<number>(bounds.length + 1).fill(0);
  }

  add(amount = 1): void {
    if (this.finite(amount) < 0) refuse(`The counter ${show(this.name)} can't go down; use a gauge for that.`);
    this.value += amount;
  }

  set(value: number): void {
    this.value = this.finite(value);
  }

  observe(value: number): void {
    this.value += this.finite(value);
    let bucket = 0;
    while (bucket < this.bounds.length && value > this.bounds[bucket]) bucket++;
    this.counts[bucket]++;
  }

  read(): UserMetric {
    const { type, name, bounds, value } = this;
    return type === "histogram" ? { type, name, bounds, counts: [...this.counts], sum: value } : { type, name, value };
  }

  private finite(value: number): number {
    return Number.isFinite(value)
      ? value
      : refuse(`The ${this.type} ${show(this.name)} takes a number, but got ${show(value)}.`);
  }
}

/** One step's own measurements. Its functions can be taken out of it, as in `{ metrics: { counter } }`. */
export class UserMetrics implements Metrics {
  private readonly instruments = new Map<string, Instrument>();

  readonly counter = (name: string): Instrument => this.instrument("counter", name, DEFAULT_BOUNDS);
  readonly gauge = (name: string): Instrument => this.instrument("gauge", name, DEFAULT_BOUNDS);
  readonly histogram = (name: string, bounds: readonly number[] = DEFAULT_BOUNDS): Instrument =>
    this.instrument("histogram", name, bounds);

  read(): UserMetric[] {
    return Array.from(this.instruments.values(), (instrument) => instrument.read());
  }

  private instrument(type: UserMetric["type"], name: string, bounds: readonly number[]): Instrument {
    let instrument = this.instruments.get(name);
    if (!instrument) {
      if (typeof name !== "string" || name === "") refuse(`A ${type} needs a name, but got ${show(name)}.`);
      if (this.instruments.size === MAX_METRICS_PER_STEP) {
        refuse(
          `A step can have ${MAX_METRICS_PER_STEP} metrics, and ${show(name)} is one more; don't name them after data.`,
        );
      }
      instrument = new Instrument(type, name, [...bounds]);
      this.instruments.set(name, instrument);
    }
    return instrument.type === type
      ? instrument
      : refuse(`${show(name)} is already a ${instrument.type} of this step.`);
  }
}
