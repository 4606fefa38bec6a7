import type { JobView, Reports } from "../../src/server/api/answers.js";
import { ask } from "../api.js";
import { button, type Child, h, patch } from "../dom.js";
import { duration, grouped, time } from "../format.js";
import { card, data, empty, note, table } from "../parts.js";
import { linkTo } from "../place.js";
import type { View } from "../view.js";

const total = ({ steps }: JobView, figure: "failures" | "late"): number =>
  steps.reduce((sum, step) => sum + step[figure], 0);
const stepLink = ({ step }: { step: string }): Child => h("a", { href: linkTo({ step }) }, step);

function describeOrigin(origin: unknown): Child {
  const parts = Object.entries(origin ?? {}).map(([name, value]) => `${name} ${value}`);
  return parts.length > 0 && h("div", {}, note(parts.join(", ")));
}

function section(title: string, count: number, shown: number, none: string, rows: Child): HTMLElement {
  const aside = count > shown ? `the latest ${shown} of ${grouped(count)}` : grouped(count);
  return card(
    title,
    count > 0 && note(aside),
    shown > 0 ? rows : empty(count > 0 ? "They are no longer at hand." : none),
  );
}

function sections(job: JobView, { failures, late, warnings }: Reports): Child {
  const failureRows = table("Failures", failures, [
    ["Time", ({ at }) => time(at)],
    ["Step", stepLink],
    ["Error", ({ message, origin }) => [h("span", { class: "problem" }, message), describeOrigin(origin)], "wide"],
    ["Input", ({ input }) => data(input), "wide"],
  ]);
  const lateRows = table("Late elements", late, [
    ["Time", ({ at }) => time(at)],
    ["Step", stepLink],
    ["Timestamp", ({ timestamp }) => time(timestamp, true)],
    [
      "Late by",
      ({ watermark, timestamp = 0 }) => duration(watermark === undefined ? undefined : watermark - timestamp),
      "number",
    ],
    ["Key", ({ key }) => key !== undefined && data(key)],
    ["Value", ({ value }) => data(value), "wide"],
  ]);
  const warningRows = table("Warnings", warnings, [
    ["Time", ({ at }) => time(at)],
    ["Message", ({ message }) => message, "wide"],
  ]);
  return [
    section("Failures", total(job, "failures"), failures.length, "No record has failed.", failureRows),
    section("Late elements", total(job, "late"), late.length, "No element has come too late.", lateRows),
    section("Warnings", warnings.length, warnings.length, "The job has logged no warning.", warningRows),
  ];
}

export function failures(): View {
  const list = h("div", { class: "stack" });
  let isPaused = false;
  const pause = button(
    "Pause",
    () => {
      isPaused = !isPaused;
      patch(pause, isPaused ? "Resume" : "Pause");
    },
    { class: "small" },
  );
  return {
    title: "Failures",
    element: h(
      "div",
      { class: "stack" },
      h("div", { class: "lead" }, note("What went wrong lately, newest first."), pause),
      list,
    ),
    badge: (job) => total(job, "failures") + total(job, "late"),
    async load(job) {
      const reports = isPaused ? undefined : await ask<Reports>("reports");
      return () => reports && patch(list, sections(job, reports));
    },
  };
}
