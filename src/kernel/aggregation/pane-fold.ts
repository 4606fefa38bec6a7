// An accumulating pane covers all that its window's earlier panes did, so a fold over panes must let it take their place.
// Each window above that can still fire has an accumulator of its own here, until the watermark says that it can't.

import { ByteWriter } from "../../codecs/byte-writer.js";
import { writeKey } from "../../codecs/key.js";
import { copyValue } from "../../codecs/value.js";
import type { AnyAggregator } from "../../graph/aggregator.js";
import type { Step } from "../../graph/graph.js";
import type { Pane, PaneOrigin, Window } from "../../time/window.js";
import { MergeTree } from "./merge-tree.js";

interface Share {
  readonly index: number;
  readonly until: number;
  accumulator: unknown;
}

/** This is a stored format. */
interface Folded {
  /** By the window that they came from, oldest first. */
  readonly openPanes: Map<string, Share>;
  /** Of all that can't be replaced any more. */
  closed: unknown;
  /** Of that and the open panes. */
  total: unknown;
}

/** Made when a pane is first replaced, and never stored. */
const trees = new WeakMap<Folded, MergeTree>();
const keyBytes = new ByteWriter(64);

/** True if a step that folds this input has to go by its panes. */
export function foldsPanes({ shape }: Step, { halves, signature }: AnyAggregator): boolean {
  // Where the last value wins, a pane replaces the one before by itself; but no pane is the last of a session that merged away.
  const replacesItself = halves?.slotOf !== undefined && !(signature === "toMap" && shape.windowing.fn.merges);
  return shape.repeatsOf !== undefined && !replacesItself;
}

export function hasShare(stored: unknown, origin: PaneOrigin): boolean {
  return isFolded(stored) && stored.openPanes.has(nameOf(origin.window, origin));
}

function nameOf({ start, end }: Window, { series }: PaneOrigin): string {
  return `${start} ${end} ${series}`;
}

export function originOf(step: string, key: unknown, window: Window, until: number): PaneOrigin {
  keyBytes.length = 0;
  writeKey(keyBytes, key);
  return { series: `${step}\n${keyBytes.buffer.toString("latin1", 0, keyBytes.length)}`, window, until };
}

function isFolded(stored: unknown): stored is Folded {
  return (stored as Partial<Folded> | undefined)?.openPanes instanceof Map && "closed" in (stored as Folded);
}

/** The plain accumulator, whether or not `stored` came from `addPane`. */
export function totalOf(stored: unknown): unknown {
  return isFolded(stored) ? stored.total : stored;
}

export function addPane(
  aggregator: AnyAggregator,
  stored: unknown,
  value: unknown,
  pane: Pane,
  watermark: number,
): Folded {
  const folded: Folded = isFolded(stored) ? stored : { openPanes: new Map(), closed: copyValue(stored), total: stored };
  const { openPanes } = folded;
  const { origin } = pane;
  if (!origin) {
    folded.total = aggregator.add(folded.total, value);
    folded.closed = aggregator.add(folded.closed, value);
    return folded;
  }
  const name = nameOf(origin.window, origin);
  const found = openPanes.get(name);
  // One pane can come as several elements, and out of order after a call that takes its time.
  if (found && found.index > pane.index) return folded;
  const isSame = found?.index === pane.index;
  const accumulator = aggregator.add(found && isSame ? found.accumulator : aggregator.create(), value);
  const tree = trees.get(folded);
  const remove = (gone: string): boolean => {
    tree?.set(gone, undefined);
    return openPanes.delete(gone);
  };
  const merged = pane.replaces.filter((window) => remove(nameOf(window, origin)));
  const share = { index: pane.index, until: origin.until, accumulator };
  openPanes.set(name, share);
  tree?.set(name, share);
  folded.total =
    merged.length > 0 || (found && !isSame)
      ? treeOf(folded, aggregator).mergeInto(aggregator.merge(aggregator.create(), copyValue(folded.closed)))
      : aggregator.add(folded.total, value);

  for (const [oldest, { until, accumulator: closed }] of openPanes) {
    if (until >= watermark || oldest === name) break;
    folded.closed = aggregator.merge(folded.closed, closed);
    trees.get(folded)?.set(oldest, undefined);
    openPanes.delete(oldest);
  }
  return folded;
}

function treeOf(folded: Folded, aggregator: AnyAggregator): MergeTree {
  const known = trees.get(folded);
  if (known && !known.isSparse) return known;
  const tree = new MergeTree(aggregator);
  for (const [name, share] of folded.openPanes) tree.set(name, share);
  trees.set(folded, tree);
  return tree;
}
