import { oneLine } from "../base/printable.js";
import type { JobView, StepView, WatermarkView } from "../server/api/answers.js";
import { describeElapsed, grouped } from "./summary.js";

const HEADINGS = ["step", "in", "out", "out/s", "failed", "late", "backpressure", "watermark"];

function timeOf(time: number | undefined): string {
  return time === undefined ? "none" : (new Date(time).toJSON() ?? String(time));
}

function cellsOf(step: StepView): string[] {
  const counts = [step.received, step.emitted, step.emittedPerSecond, step.failures, step.late].map(grouped);
  return [
    step.name,
    ...counts,
    `${Math.round(100 * step.backpressure)}%`,
    step.ended ? "ended" : timeOf(step.watermark),
  ];
}

export function describeStatus(job: JobView, watermarks: readonly WatermarkView[]): string {
  const rows = [HEADINGS, ...job.steps.map(cellsOf)];
  const widths = HEADINGS.map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  const last = job.checkpoints.at(-1);
  return [
    `${job.name} is ${job.status}. Up ${describeElapsed(job.now - job.startedAt)}, workers: ${job.workers}, restarts: ${job.restarts}.`,
    last
      ? `Checkpoint ${last.id} was ${describeElapsed(job.now - last.completedAt)} ago: ${grouped(last.bytes)} bytes in ${grouped(last.millis)} ms.`
      : "No checkpoint yet.",
    "",
    ...rows.map((row) =>
      row.map((cell, at) => (at === 0 ? cell.padEnd(widths[at]) : cell.padStart(widths[at]))).join("  "),
    ),
    ...watermarks.flatMap(({ step, watermark, waitsFor, explanation }) => {
      const waiting =
        waitsFor === undefined ? "" : ` waits for the watermark (${timeOf(watermark)}) to reach ${timeOf(waitsFor)}`;
      return ["", `${step}${waiting}:`, `  ${explanation}`];
    }),
  ]
    .map(oneLine)
    .join("\n");
}
