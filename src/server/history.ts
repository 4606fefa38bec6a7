import type { Graph } from "../graph/graph.js";
import type { Job } from "../host/job/job.js";
import type { JobMetrics, StepMetrics } from "../host/job/metrics.js";
import type { Moment, StepView } from "./api/answers.js";

const READING_MILLIS = 1000;
const MOMENTS_KEPT = 900;
/** A step's rates are means over this many readings, so that a slow source doesn't flicker. */
const READINGS_KEPT = 5;

type Rates = Pick<StepView, "receivedPerSecond" | "emittedPerSecond" | "backpressure">;

interface Reading {
  readonly at: number;
  readonly steps: readonly StepMetrics[];
}

const sum = (values: readonly number[]): number => values.reduce((total, value) => total + value, 0);

/** Reads the job's counts once a second, so that whoever comes to look finds rates and a past. */
export class History {
  readonly moments: Moment[] = [];
  private readonly readings: Reading[] = [{ at: performance.now(), steps: [] }];

  constructor(
    private readonly job: Job,
    private readonly graph: Graph,
  ) {}

  follow(until: AbortSignal): void {
    const timer = setInterval(() => this.read(), READING_MILLIS).unref();
    until.addEventListener("abort", () => clearInterval(timer));
  }

  rates({ steps, workers }: JobMetrics, since = this.readings[0]): Rates[] {
    const millis = Math.max(performance.now() - since.at, 1);
    return steps.map((step, index) => {
      const perSecond = (figure: "received" | "emitted" | "blockedMillis"): number =>
        Math.round((1e5 * Math.max(step[figure] - (since.steps[index]?.[figure] ?? 0), 0)) / millis) / 100;
      return {
        receivedPerSecond: perSecond("received"),
        emittedPerSecond: perSecond("emitted"),
        backpressure: Math.min(Math.round(perSecond("blockedMillis") / 10 / workers) / 100, 1),
      };
    });
  }

  private read(): void {
    const metrics = this.job.metrics();
    const { steps } = metrics;
    const rates = this.rates(metrics, this.readings.at(-1));
    const flow = (op: string): number =>
      sum(rates.map((rate, index) => (this.graph.steps[index]?.op === op ? rate.emittedPerSecond : 0)));
    const lags = steps.flatMap(({ splits }) => splits.flatMap(({ lag }) => (Number.isFinite(lag) ? Number(lag) : [])));
    const lowest = Math.min(...steps.map(({ watermark }) => watermark));
    const at = Date.now();
    this.moments.push({
      ...{ at, readPerSecond: flow("read"), writtenPerSecond: flow("write") },
      lag: lags.length > 0 ? sum(lags) : undefined,
      watermarkDelay: Number.isFinite(lowest) ? at - lowest : undefined,
    });
    if (this.moments.length > MOMENTS_KEPT) this.moments.shift();
    if (this.readings.push({ at: performance.now(), steps }) > READINGS_KEPT) this.readings.shift();
  }
}
