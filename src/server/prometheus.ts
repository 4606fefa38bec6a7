// The counts live in the workers, so each scrape fills a registry of its own from one reading.
import { Counter, Gauge, Registry } from "prom-client";
import type { JobMetrics, StepMetrics } from "../host/job/metrics.js";

type Labels = Record<string, string>;
type Series = readonly (readonly [value: number | undefined, labels?: Labels])[];

export async function toPrometheus(pipeline: string, job: JobMetrics): Promise<{ type: string; text: string }> {
  const registry = new Registry();
  // Prometheus keeps the label "job" for itself.
  registry.setDefaultLabels({ pipeline });

  function add(name: string, help: string, series: Series): void {
    const known = series.filter(([value]) => Number.isFinite(value));
    if (known.length === 0) return;
    const settings = { name, help, labelNames: Object.keys(known[0][1] ?? {}), registers: [registry] };
    const metric = name.endsWith("_total") ? new Counter(settings) : new Gauge(settings);
    for (const [value = 0, labels = {}] of known) {
      if (metric instanceof Gauge) metric.set(labels, value);
      else metric.inc(labels, Math.max(value, 0));
    }
  }

  const { steps, checkpoints } = job;
  const perStep = (name: string, help: string, figure: (step: StepMetrics) => number): void =>
    add(
      `millrace_step_${name}`,
      help,
      steps.map((step) => [figure(step), { step: step.name }]),
    );
  add("millrace_running", "1 while the job is running", [[job.status === "running" ? 1 : 0]]);
  add("millrace_start_time_seconds", "When the job was started", [[job.startedAt / 1000]]);
  add("millrace_workers", "Workers", [[job.workers]]);
  add("millrace_restarts_total", "Restarts after a passing fault", [[job.restarts]]);
  perStep("received_total", "Elements that came in", (step) => step.received);
  perStep("emitted_total", "Elements that went out", (step) => step.emitted);
  perStep("failures_total", "Records that failed", (step) => step.failures);
  perStep("late_total", "Elements that came too late", (step) => step.late);
  perStep("blocked_seconds_total", "How long the steps above had to wait", (step) => step.blockedMillis / 1000);
  perStep("watermark_seconds", "The output watermark", (step) => step.watermark / 1000);
  perStep("cached_entries", "Keys and windows with state in memory", (step) => step.cachedEntries);

  // A source of files can have a split for each, which would be a series for each.
  perStep("lag", "What a source has still to read, in its own unit", ({ splits }) => {
    const lags = splits.flatMap(({ lag }) => lag ?? []);
    return lags.length === 0 ? Number.NaN : lags.reduce((sum, lag) => sum + lag);
  });

  const last = checkpoints.at(-1);
  add("millrace_checkpoint_id", "The number of the last checkpoint", [[last?.id]]);
  add("millrace_checkpoint_time_seconds", "When it was completed", [[last && last.completedAt / 1000]]);
  add("millrace_checkpoint_duration_seconds", "How long it took", [[last && last.millis / 1000]]);
  add("millrace_checkpoint_bytes", "How much it wrote", [[last?.bytes]]);

  // A user's name for a metric can be any text, so it is a label.
  const custom = steps.flatMap((step) =>
    step.custom.map((one) => ({ ...one, labels: { step: step.name, name: one.name } })),
  );
  const ofType = (type: string): Series =>
    custom.flatMap((one) => (one.type === type && "value" in one ? [[one.value, one.labels] as const] : []));
  add("millrace_custom_total", "The pipeline's own counters", ofType("counter"));
  add("millrace_custom_gauge", "The pipeline's own gauges", ofType("gauge"));
  const values = custom.flatMap((one) => {
    if (one.type !== "histogram") return [];
    const series = (part: string, value: number, more?: Labels): object => {
      return { metricName: `millrace_custom_histogram_${part}`, value, labels: { ...one.labels, ...more } };
    };
    let total = 0;
    const buckets = one.counts.map((count, bucket) => {
      total += count;
      return series("bucket", total, { le: String(one.bounds[bucket] ?? "+Inf") });
    });
    return [...buckets, series("sum", one.sum), series("count", total)];
  });
  // The library's histogram takes only single observations, but its registry takes anything that has `get`.
  const histograms = { name: "millrace_custom_histogram", help: "The pipeline's own histograms", type: "histogram" };
  if (values.length > 0)
    registry.registerMetric({ ...histograms, get: () => ({ ...histograms, values }) } as unknown as Gauge);

  const { user, system } = process.cpuUsage();
  add("process_cpu_seconds_total", "Processor time", [[(user + system) / 1e6]]);
  add("process_resident_memory_bytes", "Resident memory", [[process.memoryUsage.rss()]]);
  return { type: registry.contentType, text: await registry.metrics() };
}
