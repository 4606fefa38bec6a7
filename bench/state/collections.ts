// Batch jobs whose state is a kilobyte for each of `count` numbers. Each reads all of it back, and gives the numbers' sum.
import { listState, mapState, type PipelineBuilder, type Stream, sequence, sum } from "millrace";
import { kilobyte } from "./bursts.ts";

type Build = (p: PipelineBuilder, count: number) => Stream<number>;

function total(texts: Iterable<string>): number {
  let result = 0;
  for (const text of texts) result += Number.parseInt(text, 10);
  return result;
}

const underOneKey = (p: PipelineBuilder, count: number) => p.read(sequence({ to: count })).keyBy(() => "all");

export const COLLECTIONS: Record<string, Build> = {
  /** Half of the values have one key, and the rest are in groups of 50. */
  groupByKey: (p, count) =>
    p
      .read(sequence({ to: count }))
      .keyBy((n) => (n % 2 === 0 ? -1 : n % Math.ceil(count / 100)))
      .map(kilobyte)
      .groupByKey()
      .map(total)
      .keyBy(() => "all")
      .combine(sum()),
  list: (p, count) =>
    underOneKey(p, count).process({
      state: { texts: listState<string>() },
      onElement(n, { state }) {
        state.texts.add(kilobyte(n));
        return state.texts.size === count ? [total(state.texts)] : undefined;
      },
    }),
  map: (p, count) =>
    underOneKey(p, count).process({
      state: { texts: mapState<number, string>() },
      onElement(n, { state }) {
        state.texts.set(n, kilobyte(n));
        return state.texts.size === count ? [total(state.texts.values())] : undefined;
      },
    }),
};
