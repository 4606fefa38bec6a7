// One key's elements of an interval join, by side and time. A bucket is a plain list until it grows long. Then it is cut
// into parts of its time, and those again, so that neither a match nor a checkpoint handles much of a hot key.
import type { MapState } from "../../graph/state.js";

export type Stamped = [timestamp: number, value: unknown];

/**
 * A stored format. A bucket's key is `[side, number]`, a part's `[side, start, span]`, and a page's `[side, time, 1, number]`.
 * A number stands for what has been cut: a bit for each part that exists or, for a span of 1 ms, the count of its pages.
 */
export type Buckets = MapState<number[], Stamped[] | number>;

const MAX_LIST = 128;
const PARTS = 16;

interface Range {
  readonly key: number[];
  readonly start: number;
  readonly span: number;
}

function partOf({ key: [side], start, span }: Range, index: number): Range {
  const width = Math.ceil(span / PARTS);
  const from = start + index * width;
  return { key: [side, from, width], start: from, span: width };
}

const pageOf = ({ key: [side], start }: Range, index: number): Range => ({
  key: [side, start, 1, index],
  start,
  span: 1,
});

function* childrenOf(range: Range, cut: number): Generator<Range> {
  if (range.span === 1) for (let page = 0; page < cut; page++) yield pageOf(range, page);
  else for (let part = 0; part < PARTS; part++) if (cut & (1 << part)) yield partOf(range, part);
}

export function bucketOf(side: number, number: number, width: number): Range {
  return { key: [side, number], start: number * width, span: width };
}

/** Returns true if the range was empty. */
export function addTo(buckets: Buckets, range: Range, element: Stamped): boolean {
  const held = buckets.get(range.key) ?? [];
  if (typeof held === "number") {
    addToChild(buckets, range, held, element);
    return false;
  }
  if (held.push(element) <= MAX_LIST) buckets.set(range.key, held);
  else {
    buckets.set(range.key, 0);
    for (const each of held) addTo(buckets, range, each);
  }
  return held.length === 1;
}

function addToChild(buckets: Buckets, range: Range, cut: number, element: Stamped): void {
  if (range.span === 1) {
    const hasRoom = cut > 0 && (buckets.get(pageOf(range, cut - 1).key) as Stamped[]).length < MAX_LIST;
    if (!hasRoom) buckets.set(range.key, cut + 1);
    addTo(buckets, pageOf(range, hasRoom ? cut - 1 : cut), element);
  } else {
    const part = Math.floor((element[0] - range.start) / Math.ceil(range.span / PARTS));
    if (!(cut & (1 << part))) buckets.set(range.key, cut | (1 << part));
    addTo(buckets, partOf(range, part), element);
  }
}

/** Visits the range's elements from `first` to `last`, both included. */
export function forEachIn(
  buckets: Buckets,
  range: Range,
  first: number,
  last: number,
  visit: (element: Stamped) => void,
): void {
  if (range.start > last || range.start + range.span <= first) return;
  const held = buckets.get(range.key) ?? [];
  if (typeof held === "number")
    for (const child of childrenOf(range, held)) forEachIn(buckets, child, first, last, visit);
  else for (const element of held) if (element[0] >= first && element[0] <= last) visit(element);
}

export function drop(buckets: Buckets, range: Range): void {
  const held = buckets.get(range.key);
  if (typeof held === "number") for (const child of childrenOf(range, held)) drop(buckets, child);
  buckets.delete(range.key);
}
