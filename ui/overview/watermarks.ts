import type { WatermarkView } from "../../src/server/api/answers.js";
import { type Child, h } from "../dom.js";
import { duration, time } from "../format.js";
import { empty, note, pill } from "../parts.js";
import { linkTo } from "../place.js";

const CAUSES: Readonly<Record<WatermarkView["cause"], readonly [label: string, tone: string]>> = {
  ended: ["Input ended", "plain"],
  bounded: ["Reading to the end", "blue"],
  noData: ["No data", "amber"],
  backlog: ["Behind", "amber"],
  newest: ["Waiting for newer data", "blue"],
  idle: ["Source is quiet", "blue"],
  buffered: ["Held by a step", "amber"],
  busy: ["Waiting for a step", "amber"],
};

function progress({ watermark, waitsFor, cause }: WatermarkView): Child {
  if (cause === "ended") return undefined;
  const end = (label: string, text: string): HTMLElement => h("div", {}, note(label), h("b", {}, text));
  const gap = waitsFor === undefined || watermark === undefined ? undefined : Math.max(waitsFor - watermark, 0);
  return h(
    "div",
    { class: "progress" },
    end("Watermark", watermark === undefined ? "none yet" : time(watermark)),
    h("span", { class: "gap" }, gap !== undefined && h("span", {}, `${duration(gap)} to go`)),
    end("Next window or timer", waitsFor === undefined ? "none due" : time(waitsFor)),
  );
}

export function watermarks(holds: readonly WatermarkView[]): Child {
  if (holds.length === 0) return empty("No step waits for the watermark.");
  return holds.map((hold) =>
    h(
      "article",
      { class: "hold" },
      h(
        "div",
        { class: "hold-head" },
        h("a", { href: linkTo({ step: hold.step }) }, hold.step),
        pill(...CAUSES[hold.cause]),
      ),
      progress(hold),
      h("p", {}, hold.explanation),
    ),
  );
}
