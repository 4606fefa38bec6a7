// A list of any length. Its cell holds only the newest items; each full page is sealed and never rewritten.
import type { Pages } from "./pages.js";

const PAGE_ITEMS = 64;

/** Pages `first` up to `end` of one collection. Merging two lists joins their runs, and moves no page. */
type Run = [id: number, first: number, end: number];

export interface PagedList {
  size: number;
  runs: Run[] | undefined;
  tail: unknown[];
}

export function newList(): PagedList {
  return { size: 0, runs: undefined, tail: [] };
}

function seal(pages: Pages, group: number, list: PagedList): void {
  list.runs ??= [[pages.newCollection(group), 0, 0]];
  const run = list.runs[list.runs.length - 1];
  pages.set(group, run[0], run[2]++, list.tail);
  list.tail = [];
}

export function addToList(pages: Pages, group: number, list: PagedList, item: unknown): void {
  list.size++;
  if (list.tail.push(item) >= PAGE_ITEMS) seal(pages, group, list);
}

/** Where a list stands, for `cutBack`. */
export function markOf({ size, runs, tail }: PagedList): { size: number; isPaged: boolean; tail: unknown[] } {
  return { size, isPaged: runs !== undefined, tail };
}

/** Takes off the one item that has been added since `mark`. */
export function cutBack(pages: Pages, group: number, list: PagedList, mark: ReturnType<typeof markOf>): void {
  const run = list.runs?.at(-1);
  if (run && list.tail.length === 0) {
    pages.delete(group, run[0], --run[2]);
    list.tail = mark.tail;
    if (!mark.isPaged) list.runs = undefined;
  }
  list.tail.pop();
  list.size = mark.size;
}

/** Moves the items of `other` to the end of `list`. */
export function appendList(pages: Pages, group: number, list: PagedList, other: PagedList): void {
  if (other.runs) {
    if (list.tail.length > 0) seal(pages, group, list);
    list.runs = [...(list.runs ?? []), ...other.runs];
  }
  list.size += other.size - other.tail.length;
  for (const item of other.tail) addToList(pages, group, list, item);
}

/** The list as it is now, whatever is added to it later. */
export function snapshotOf({ size, runs, tail }: PagedList): PagedList {
  return { size, runs: runs?.map((run) => [...run]), tail: [...tail] };
}

/** Its items, a page at a time. */
export function* chunksOf(pages: Pages, group: number, list: PagedList): Generator<readonly unknown[]> {
  for (const [id, first, end] of list.runs ?? []) {
    for (let number = first; number < end; number++) yield pages.peek(group, id, number);
  }
  yield list.tail;
}

export function listToArray(pages: Pages, group: number, list: PagedList): unknown[] {
  if (!list.runs) return list.tail.slice();
  const items: unknown[] = [];
  for (const chunk of chunksOf(pages, group, list)) items.push(...chunk);
  return items;
}

/** Removes items from the front while they pass, and returns the first that stays. */
export function trimList(pages: Pages, group: number, list: PagedList, passes: (item: unknown) => boolean): unknown {
  for (;;) {
    const run = list.runs?.[0];
    const items = run ? pages.get(group, run[0], run[1]) : list.tail;
    const kept = items.findIndex((item) => !passes(item));
    list.size -= items.splice(0, kept < 0 ? items.length : kept).length;
    if (run && kept !== 0) pages.set(group, run[0], run[1], items);
    if (!run || kept >= 0) return items[0];
    if (++run[1] === run[2]) list.runs = list.runs?.length === 1 ? undefined : list.runs?.slice(1);
  }
}

export function deleteList(pages: Pages, group: number, list: PagedList): void {
  for (const [id, first, end] of list.runs ?? []) {
    for (let number = first; number < end; number++) pages.delete(group, id, number);
  }
}
