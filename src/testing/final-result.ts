import { inspect } from "node:util";
import type { Window } from "../time/window.js";
import type { TestElement } from "./test-element.js";

/** The same text for equal values, whatever the order of their fields and entries. */
function canonical(value: unknown): string {
  const limits = { depth: null, maxArrayLength: null, maxStringLength: null, breakLength: Infinity };
  return inspect(value, { ...limits, sorted: true, compact: true });
}

/** Leaves out the accumulating panes that a later one has replaced. */
export function lastPanes<T>(elements: readonly TestElement<T>[]): TestElement<T>[] {
  const nameOf = (key: unknown, { start, end }: Window): string => canonical([key, start, end]);
  const newest = new Map<string, number>();
  for (const { key, window, pane } of elements) {
    const name = nameOf(key, window);
    newest.set(name, Math.max(newest.get(name) ?? 0, pane.index));
    for (const replaced of pane.replaces) newest.set(nameOf(key, replaced), Infinity);
  }
  return elements.filter(({ key, window, pane }) => newest.get(nameOf(key, window)) === pane.index);
}

/** The items of `items` that `others` lacks, in any order, counting repeats. */
export function lacking<T>(items: readonly T[], others: readonly T[]): T[] {
  const counts = new Map<string, number>();
  for (const text of others.map(canonical)) counts.set(text, (counts.get(text) ?? 0) + 1);
  return items.filter((item) => {
    const text = canonical(item);
    const left = counts.get(text) ?? 0;
    counts.set(text, left - 1);
    return left <= 0;
  });
}
