import type { SampleView, SplitView, StepView } from "../../src/server/api/answers.js";
import { Refusal } from "../api.js";
import { type Child, h } from "../dom.js";
import { grouped, percent, span, time } from "../format.js";
import { data, empty, facts, note, pill, table } from "../parts.js";
import { linkTo } from "../place.js";

const STATUSES: Readonly<Record<SplitView["status"], readonly [label: string, tone: string]>> = {
  waiting: ["waiting", "plain"],
  behind: ["behind", "amber"],
  caughtUp: ["caught up", "green"],
  paused: ["paused", "blue"],
  idle: ["idle", "plain"],
};

export function stepFigures(step: StepView): Child {
  const { splits, splitCount, custom } = step;
  const stateLink = h(
    "a",
    { href: linkTo({ view: "state", step: step.name }) },
    `${grouped(step.cachedEntries)} in memory`,
  );
  return [
    facts([
      ["In", grouped(step.received)],
      ["Out", grouped(step.emitted)],
      ["Backpressure", percent(step.backpressure)],
      ["Watermark", step.ended ? "ended" : time(step.watermark)],
      ...(step.role === "stateful" ? [["State", stateLink] as const] : []),
      ...custom.map(({ name, value, count }): [string, string] =>
        count === undefined
          ? [name, grouped(value)]
          : [`${name}, mean`, grouped(count > 0 ? (value ?? 0) / count : undefined)],
      ),
    ]),
    h(
      "div",
      { class: "splits" },
      splits.length > 0 &&
        table("Splits", splits, [
          [splitCount > splits.length ? `Split (${splits.length} of ${grouped(splitCount)})` : "Split", ({ id }) => id],
          ["Status", ({ status }) => pill(...STATUSES[status])],
          ["Watermark", ({ watermark }) => time(watermark), "number"],
          ["Lag", ({ lag }) => grouped(lag), "number"],
        ]),
    ),
  ];
}

export function samples(taken: readonly SampleView[] | Refusal): Child {
  if (taken instanceof Refusal) return empty(taken.message);
  if (taken.length === 0) return empty("Waiting for this step's next element.");
  const item = ({ value, key, timestamp, window }: SampleView): HTMLElement =>
    h(
      "li",
      {},
      data(value),
      note([window ? span(window) : time(timestamp, true), key !== undefined && [" · key ", data(key)]]),
    );
  return h("ol", { class: "samples", tabindex: 0, "aria-label": "Sampled elements" }, taken.map(item));
}
