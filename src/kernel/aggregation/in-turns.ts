// Two sessions that merge got their elements in turns. An aggregator that goes by the order of arrival needs those turns, so
// in sessions it keeps each value that still counts with its own, and folds them only for a result.
import { copyValue } from "../../codecs/value.js";
import { type AnyAggregator, changed, type Halves, mapParts } from "../../graph/aggregator.js";

/** The turns of a slot's first and last value, and the last as it was prepared. */
type Kept = [first: number, last: number, prepared: unknown];

/** This is a stored format. */
interface Turns {
  /** What format 1 stored, which came before all the rest. */
  before: unknown;
  turns: Map<unknown, Kept>;
}

export function inTurns(aggregator: AnyAggregator, nextTurn: () => number): AnyAggregator {
  return mapParts(aggregator, (part) =>
    part.needsOrder && part.halves && (part.halves.slotOf || part.keepsAll)
      ? withTurns(part, part.halves, nextTurn)
      : part,
  );
}

function keep(turns: Turns["turns"], slot: unknown, kept: Kept): void {
  const other = turns.get(slot);
  const later = other && other[1] > kept[1] ? other : kept;
  turns.set(slot, other ? [Math.min(other[0], kept[0]), later[1], later[2]] : kept);
}

function withTurns(plain: AnyAggregator, halves: Halves<unknown, unknown>, nextTurn: () => number): AnyAggregator {
  const open = (stored: unknown): Turns =>
    (stored as Partial<Turns>).turns ? (stored as Turns) : { before: stored, turns: new Map() };
  const prepare = (value: unknown, stored: unknown): unknown => halves.prepare(value, open(stored).before);
  const apply = (stored: unknown, prepared: unknown): Turns => {
    const [own, turn] = [open(stored), nextTurn()];
    keep(own.turns, halves.slotOf ? halves.slotOf(prepared as never) : turn, [turn, turn, prepared]);
    return own;
  };
  return changed(plain, {
    add: (stored, value) => apply(stored, prepare(value, stored)),
    halves: { prepare, apply },
    merge(into, other) {
      const [a, b] = [open(into), open(other)];
      const [turns, fewer] = a.turns.size < b.turns.size ? [b.turns, a.turns] : [a.turns, b.turns];
      for (const [slot, kept] of fewer) keep(turns, slot, kept);
      return { before: plain.merge(a.before, b.before), turns };
    },
    result(stored) {
      const { before, turns } = open(stored);
      let accumulator = copyValue(before);
      for (const [, , prepared] of [...turns.values()].sort((a, b) => a[0] - b[0])) {
        accumulator = halves.apply(accumulator, prepared as never);
      }
      return plain.result(accumulator);
    },
  });
}
