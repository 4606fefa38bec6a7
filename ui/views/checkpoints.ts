import { h, patch } from "../dom.js";
import { bytes, duration, grouped, percent, time } from "../format.js";
import { card, empty, note, table } from "../parts.js";
import type { View } from "../view.js";

export function checkpoints(): View {
  const element = h("div", { class: "stack tall" });
  return {
    title: "Checkpoints",
    element,
    load: async (job) => () => {
      const longest = Math.max(1, ...job.checkpoints.map(({ millis }) => millis));
      const bar = (millis: number): HTMLElement =>
        h("span", { class: "meter", style: `--share: ${percent(millis / longest)}` });
      const rows = table("Checkpoints", job.checkpoints.toReversed(), [
        ["Number", ({ id }) => grouped(id)],
        ["Completed", ({ completedAt }) => time(completedAt, true)],
        ["Written", (checkpoint) => bytes(checkpoint.bytes), "number"],
        ["Took", ({ millis }) => duration(millis), "number"],
        ["", ({ millis }) => bar(millis), "number"],
      ]);
      const aside = note(job.durable ? "newest first" : "This job has no state folder, so none is kept.");
      patch(
        element,
        card("Checkpoints", aside, job.checkpoints.length > 0 ? rows : empty("None has been completed yet.")),
      );
    },
  };
}
