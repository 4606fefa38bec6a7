import type { SampleView, WatermarkView } from "../../src/server/api/answers.js";
import { ask, orRefusal } from "../api.js";
import { button, h, patch } from "../dom.js";
import { counted } from "../format.js";
import { Charts } from "../overview/charts.js";
import { followArrow, graph } from "../overview/graph.js";
import { samples, stepFigures } from "../overview/step.js";
import { watermarks } from "../overview/watermarks.js";
import { card, note } from "../parts.js";
import type { View } from "../view.js";

export function overview(): View {
  const charts = new Charts();
  const [stepCount, stepName, stepKind] = [note(""), h("span"), note("")];
  const canvas = h("div", { class: "canvas" });
  const [holdList, figures, sampleList] = [h("div", { class: "holds" }), h("div"), h("div")];
  /** The step whose samples are shown, and stay as they are while paused. */
  let sampled: string | undefined;
  let isPaused = false;
  const setPaused = (paused: boolean): void => {
    isPaused = paused;
    patch(pause, paused ? "Resume" : "Pause");
  };
  const pause = button("Pause", () => setPaused(!isPaused), { class: "small" });
  const detail = card(
    stepName,
    stepKind,
    figures,
    h("div", { class: "card-head sub" }, h("h3", {}, "Sampled output"), pause),
    sampleList,
  );
  canvas.addEventListener("keydown", followArrow);
  canvas.addEventListener("click", ({ target, detail: clicks }) => {
    const isBelow =
      detail.offsetTop >= canvas.offsetTop + canvas.offsetHeight && detail.offsetLeft < canvas.offsetLeft + 20;
    if (isBelow && clicks > 0 && (target as Element).closest(".node")) detail.scrollIntoView({ block: "nearest" });
  });
  const pipeline = card("Pipeline", stepCount, canvas);
  const holds = card("Why hasn’t my window closed?", undefined, holdList);
  pipeline.classList.add("pipeline");
  holds.classList.add("why");
  detail.classList.add("detail");

  return {
    title: "Overview",
    element: h("div", { class: "stack" }, charts.element, h("div", { class: "overview" }, holds, pipeline, detail)),
    async load(job, place) {
      const step = job.steps.find(({ name }) => name === place.step) ?? job.steps.at(0);
      if (step?.name !== sampled) setPaused(false);
      const wait = step?.name === sampled ? 0 : 100;
      const [held, taken] = await Promise.all([
        ask<WatermarkView[]>("watermarks"),
        step && job.inspectable && !isPaused
          ? orRefusal(ask<SampleView[]>("samples", { step: step.name, wait }))
          : undefined,
        charts.load(job),
      ]);
      return () => {
        charts.show(job);
        patch(stepCount, counted(job.steps.length, "step"));
        patch(canvas, graph(job.steps, step?.name, new Set(held.flatMap(({ heldBy }) => heldBy?.step ?? []))));
        patch(holdList, watermarks(held));
        patch(stepName, step?.name);
        patch(stepKind, [...new Set([step?.kind, step?.description])].filter(Boolean).join(" · "));
        patch(figures, step && stepFigures(step));
        if (taken && !isPaused) patch(sampleList, samples(taken));
        if (!job.inspectable) patch(sampleList, h("p", { class: "empty" }, "A job on a cluster gives no samples."));
        sampled = step?.name;
      };
    },
  };
}
