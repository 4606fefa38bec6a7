// A list or map may be larger than memory, so an upgrade converts it a piece at a time. What is left stays in the row,
// as a second field of the same name, until the next piece.
import type { PagedList } from "../../../state/paged-list.js";
import type { PagedMap } from "../../../state/paged-map.js";
import type { Pages } from "../../../state/pages.js";
import type { StoredState } from "./stored-row.js";

/** Each is about a thousand items. */
const LIST_PAGES = 16;
const MAP_BUCKETS = 96;

function cutList({ size, runs = [], tail }: PagedList): [PagedList, PagedList] | undefined {
  if (runs.length === 0 || (runs.length === 1 && runs[0][2] - runs[0][1] <= LIST_PAGES)) return undefined;
  const [[id, first, end], ...later] = runs;
  const cut = Math.min(first + LIST_PAGES, end);
  // Adopting goes by the pages, so the sizes need not be right.
  return [
    { size, runs: [[id, first, cut]], tail: [] },
    { size, runs: cut < end ? [[id, cut, end], ...later] : later, tail },
  ];
}

/** It takes the last buckets. The rest can still be read through, though not looked into. */
function cutMap(map: PagedMap, pages: Pages, group: number): [PagedMap, PagedMap] | undefined {
  const buckets = map.buckets - MAP_BUCKETS;
  if (buckets < 2) return undefined;
  const inline: unknown[] = [];
  for (let bucket = buckets; bucket < map.buckets; bucket++) {
    inline.push(...pages.peek(group, map.id, bucket));
    pages.delete(group, map.id, bucket);
  }
  return [
    { ...map, buckets: 1, inline },
    { ...map, buckets },
  ];
}

/** The first piece of a field, and the rest if it is a long one. */
export function firstPiece(field: StoredState, pages: Pages, group: number): StoredState[] {
  const { type, content } = field;
  const parts =
    type === "list" ? cutList(content as PagedList) : type === "map" && cutMap(content as PagedMap, pages, group);
  return parts ? parts.map((part) => ({ ...field, content: part })) : [field];
}
