import type { StepView } from "../../src/server/api/answers.js";
import { h, svg } from "../dom.js";
import { compact, percent } from "../format.js";
import { pill } from "../parts.js";
import { linkTo } from "../place.js";
import { type Link, layOut, type Spot } from "./layout.js";

/** In pixels. A column is one unit of the drawing, which stretches with the grid. */
const ROW = 86;
const NODE = 54;
/** Below this share, waiting is a step's ordinary work. */
const PRESSED = 0.3;

/** By a step's kind, or else by its role. */
const ICONS: Readonly<Record<string, string>> = {
  source: "M8 2v8M4.5 6.5 8 10l3.5-3.5M3 13.5h10",
  stateless: "M2.5 5h10M10 2.5 12.5 5 10 7.5M13.5 11h-10M6 8.5 3.5 11 6 13.5",
  stateful: "M3 4c0-2.4 10-2.4 10 0s-10 2.4-10 0v8c0 2.4 10 2.4 10 0V4M3 8c0 2.4 10 2.4 10 0",
  sink: "M2 8h8M6.5 4.5 10 8l-3.5 3.5M13.5 3v10",
  filter: "M2.5 3.5h11l-4 5v4l-3 1.5V8.5z",
  keyBy: "M8 10.5a3 3 0 1 0-6 0 3 3 0 0 0 6 0M7.2 8.3 13 2.5M11 4.5l2.5 2.5",
  window: "M14 8A6 6 0 1 0 2 8a6 6 0 0 0 12 0M8 4.5V8l2.5 1.5",
  merge: "M3 2.5c0 4 5 3 5 7v4M13 2.5c0 4-5 3-5 7",
  failures: "M8 2.5 14 13H2zM8 6.5V9M8 11v.1",
};

function pathOf({ spots }: Link): string {
  const top = ({ row }: Spot): number => row * ROW + (ROW - NODE) / 2;
  return spots
    .slice(1)
    .map((to, at) => {
      const [x1, y1, x2, y2] = [spots[at].column + 0.5, top(spots[at]) + NODE, to.column + 0.5, top(to)];
      return `${at === 0 ? "M" : "L"}${x1} ${y1}C${x1} ${y2} ${x2} ${y1} ${x2} ${y2}`;
    })
    .join("");
}

function node(step: StepView, { column, row }: Spot, isSelected: boolean, holds: boolean): HTMLElement {
  const isPressed = step.backpressure >= PRESSED;
  return h(
    "a",
    {
      ...{ href: linkTo({ step: step.name }), title: step.name, "aria-current": isSelected && "true" },
      class: `node ${step.role}${isPressed ? " pressed" : ""}`,
      style: `grid-area: ${row + 1} / ${column + 1}; height: ${NODE}px; --pressure: ${percent(step.backpressure)}`,
    },
    svg(
      "svg",
      { class: "icon", viewBox: "0 0 16 16", "aria-hidden": "true" },
      svg("path", { d: ICONS[step.kind] ?? ICONS[step.role] }),
    ),
    h("b", {}, step.name),
    h("span", { class: "note" }, step.description ?? step.kind),
    h("span", { class: "rate" }, step.ended ? "ended" : `${compact(step.emittedPerSecond)}/s`),
    h(
      "span",
      { class: "flags" },
      holds && pill("holds watermark", "blue"),
      isPressed && pill(`${percent(step.backpressure)} backpressure`, "amber"),
      step.late > 0 && pill(`${compact(step.late)} late`, "amber"),
      step.failures > 0 && pill(`${compact(step.failures)} failed`, "red"),
    ),
  );
}

/** Nothing in it moves between updates: an animation would take processor time from a job on the same machine. */
export function graph(
  steps: readonly StepView[],
  selected: string | undefined,
  holders: ReadonlySet<string>,
): HTMLElement {
  const { spots, links, columns, rows } = layOut(steps);
  const rates = new Map(steps.map((step) => [step.name, step.emittedPerSecond]));
  const fastest = Math.max(1, ...rates.values());
  const edges = links.map((link) => {
    const rate = rates.get(link.from) ?? 0;
    const width = 1.5 + (2.5 * Math.log1p(rate)) / Math.log1p(fastest);
    return svg("path", { d: pathOf(link), class: rate > 0 && "flowing", "stroke-width": width.toFixed(1) });
  });
  return h(
    "div",
    { class: "graph", style: `--columns: ${columns}; grid-auto-rows: ${ROW}px` },
    svg(
      "svg",
      { class: "edges", viewBox: `0 0 ${columns} ${rows * ROW}`, preserveAspectRatio: "none", "aria-hidden": "true" },
      edges,
    ),
    steps.map((step) => node(step, spots.get(step.name) as Spot, step.name === selected, holders.has(step.name))),
  );
}

const ARROWS: Readonly<Record<string, readonly [number, number]>> = {
  ArrowUp: [0, -1],
  ArrowDown: [0, 1],
  ArrowLeft: [-1, 0],
  ArrowRight: [1, 0],
};

/** Moves the focus to the nearest step in an arrow key's direction. */
export function followArrow(event: KeyboardEvent): void {
  const from = event.target as HTMLElement;
  if (!ARROWS[event.key] || event.altKey || event.metaKey || !from.matches(".node")) return;
  const [dx, dy] = ARROWS[event.key];
  const offsets = [...document.querySelectorAll<HTMLElement>(".node")].map((to) => {
    const [x, y] = [to.offsetLeft - from.offsetLeft, to.offsetTop - from.offsetTop];
    return { to, along: x * dx + y * dy, aside: Math.abs(x * dy + y * dx) };
  });
  const ahead = offsets.filter(({ along }) => along > 1).sort((a, b) => a.along + a.aside - b.along - b.aside);
  ahead[0]?.to.focus();
  event.preventDefault();
}
