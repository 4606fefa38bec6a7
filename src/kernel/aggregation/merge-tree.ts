import { copyValue } from "../../codecs/value.js";
import type { AnyAggregator } from "../../graph/aggregator.js";

const FAN_OUT = 4;

/** The merge of many named accumulators, in which a change to one costs O(log n) merges. It changes none of them. */
export class MergeTree {
  private readonly places = new Map<string, number>();
  private readonly leaves: ({ accumulator: unknown } | undefined)[] = [];
  /** By level, from the one above the leaves. A merge that is out of date is left out. */
  private readonly merges: Map<number, unknown>[] = [];

  constructor(private readonly aggregator: AnyAggregator) {}

  /** True once most of its places are empty, so that a new one would be smaller. */
  get isSparse(): boolean {
    return this.leaves.length > 2 * this.places.size + 64;
  }

  /** Call it too when the accumulator has changed in place. */
  set(name: string, leaf: { accumulator: unknown } | undefined): void {
    const place = this.places.get(name) ?? this.leaves.length;
    if (leaf) this.places.set(name, place);
    else if (!this.places.delete(name)) return;
    this.leaves[place] = leaf;
    for (const [level, merges] of this.merges.entries()) merges.delete(Math.floor(place / FAN_OUT ** (level + 1)));
  }

  /** Merges all of them, in the order in which they were first set, into `accumulator`. */
  mergeInto(accumulator: unknown): unknown {
    while (FAN_OUT ** this.merges.length < this.leaves.length) this.merges.push(new Map());
    return this.include(accumulator, this.merges.length - 1, 0);
  }

  private include(into: unknown, level: number, place: number): unknown {
    const { aggregator, leaves } = this;
    if (place * FAN_OUT ** (level + 1) >= leaves.length) return into;
    if (level < 0) return leaves[place] ? aggregator.merge(into, copyValue(leaves[place].accumulator)) : into;
    const merges = this.merges[level];
    if (!merges.has(place)) {
      let merged = aggregator.create();
      for (let child = 0; child < FAN_OUT; child++) merged = this.include(merged, level - 1, place * FAN_OUT + child);
      merges.set(place, merged);
    }
    return aggregator.merge(into, copyValue(merges.get(place)));
  }
}
