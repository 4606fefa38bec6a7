// "Why hasn't my window closed?" A step's watermark is its slowest input's, so the answer lies up that path: at the
// first step that keeps something back, or else at the slowest split of the source.

import type { Graph, ReadOp, Step } from "../../graph/graph.js";
import { stepsOf } from "../../graph/graph.js";
import { traitsOf } from "../../graph/traits.js";
import type { StepTimes } from "../../host/job/inspector.js";
import type { SplitMetrics, StepMetrics } from "../../host/job/metrics.js";
import { formatDuration } from "../../time/duration.js";
import { formatTime, MAX_TIME } from "../../time/window.js";
import { isGlobal } from "../../time/window-fn.js";
import type { WatermarkView } from "./answers.js";
import { byHold, finite } from "./job-view.js";

type Hold = Pick<WatermarkView, "cause" | "heldBy" | "explanation">;

/** Less than this between a step's input and output is only what is on its way. */
const SLACK_MILLIS = 1000;

function waitsForWatermark(step: Step): boolean {
  if (step.op === "combine") return !isGlobal(step.windowing.fn) || step.shape.bounded;
  return traitsOf(step).hasEventTimers;
}

function splitHold({ name, watermarks }: Step<ReadOp>, { id, status, watermark, lag }: SplitMetrics): Hold {
  const heldBy = { step: name, split: id };
  const subject = `The split "${id}" of "${name}"`;
  if (status === "waiting" || status === "behind" || status === "paused") {
    const progress = watermark <= -MAX_TIME ? "" : `, and has come to ${formatTime(watermark + watermarks.maxDelay)}`;
    const doing = {
      waiting: "has not been heard from: it is waiting for its turn or its server",
      behind: `is still reading its backlog${lag ? ` of ${lag.toLocaleString("en")}` : ""}${progress}`,
      paused: `is paused, because another split or source is further behind in event time${progress}`,
    };
    return { cause: "backlog", heldBy, explanation: `${subject} ${doing[status]}.` };
  }
  const release =
    watermarks.idle === Infinity
      ? 'With idle: "hold", only a newer record moves it.'
      : `It stops holding it after ${formatDuration(watermarks.idle)} without a record.`;
  if (watermark <= -MAX_TIME) {
    return {
      cause: "noData",
      heldBy,
      explanation: `${subject} has given no record that moves the watermark. ${release}`,
    };
  }
  const newest = `Its newest timestamp is ${formatTime(watermark + watermarks.maxDelay)}`;
  const rule = `the watermark stays ${formatDuration(watermarks.maxDelay)} (maxDelay) behind that`;
  return { cause: "newest", heldBy, explanation: `${subject} sets the watermark. ${newest}, and ${rule}. ${release}` };
}

function sourceHold(source: Step<ReadOp>, { splits, watermark }: StepMetrics): Hold {
  const { name } = source;
  const heldBy = { step: name };
  if (source.watermarks.maxDelay === Infinity) {
    const explanation = `"${name}" is bounded and has no maxDelay, so it holds the watermark until it has been read to its end.`;
    return { cause: "bounded", heldBy, explanation };
  }
  const [slowest] = byHold(splits);
  if (slowest && slowest.status !== "idle") return splitHold(source, slowest);
  if (watermark <= -MAX_TIME) {
    const explanation = `"${name}" has given no record that moves the watermark, so there is none yet.`;
    return { cause: "noData", heldBy, explanation };
  }
  const moves =
    source.watermarks.idle === Infinity
      ? "waits for a new one"
      : "moves on at the speed of the clock, and keeps up with the sources that it meets";
  return { cause: "idle", heldBy, explanation: `No split of "${name}" is active, so the watermark ${moves}.` };
}

export function explainWatermarks(
  graph: Graph,
  figures: readonly StepMetrics[],
  times: readonly StepTimes[],
): WatermarkView[] {
  if (figures.length !== graph.steps.length) return [];
  const lowest = (step: Step, figure: "inputWatermark" | "due" | "hold"): number =>
    Math.min(...times.filter((entry) => entry.step === step.name).map((entry) => entry[figure]));

  function slowestInput(step: Step): Step | undefined {
    const inputs = traitsOf(step).timedInputs;
    const slowest = inputs.reduce((a, b) => (figures[b].watermark < figures[a].watermark ? b : a), inputs[0]);
    return graph.steps[slowest];
  }

  function holdOf(step: Step): Hold {
    const { name } = step;
    const { watermark } = figures[step.index];
    const heldBy = { step: name };
    if (watermark === Infinity) return { cause: "ended", explanation: "Its input has ended, and nothing is held." };
    if (step.op === "read") return sourceHold(step, figures[step.index]);
    const input = slowestInput(step);
    if (!input) return { cause: "idle", heldBy, explanation: `The watermark of ${name} is the clock.` };
    const incoming = figures[input.index].watermark;
    const hold = lowest(step, "hold");
    if (hold < Math.min(incoming, lowest(step, "inputWatermark"))) {
      const what = `a buffered element, timer or pane from ${formatTime(hold)}`;
      return {
        cause: "buffered",
        heldBy,
        explanation: `The step "${name}" keeps ${what}, and holds the watermark there until it has emitted it.`,
      };
    }
    const what = traitsOf(step).waitsFor;
    if (what !== undefined && incoming > watermark + SLACK_MILLIS) {
      return {
        cause: "busy",
        heldBy,
        explanation: `The step "${name}" is waiting for ${what}, and the watermark waits behind it.`,
      };
    }
    return holdOf(input);
  }

  const waiting = graph.steps.filter(waitsForWatermark);
  return (waiting.length > 0 ? waiting : stepsOf(graph, "write")).map((step) => {
    const input = slowestInput(step) as Step;
    const due = lowest(step, "due");
    return {
      step: step.name,
      watermark: finite(figures[input.index].watermark),
      waitsFor: due < MAX_TIME - 1 ? Math.floor(due) + 1 : undefined,
      ...holdOf(step.op === "write" ? step : input),
    };
  });
}
