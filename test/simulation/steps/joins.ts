import type { Stream } from "../../../src/api/stream.js";
import type { Aggregator } from "../../../src/graph/aggregator.js";
import { globalWindow } from "../../../src/time/window-fn.js";
import { toList } from "../../../src/transforms/aggregators/to-list.js";
import { toMap } from "../../../src/transforms/aggregators/to-map.js";
import type { Element, Facts, SimulatedStep, StepKind, Value } from "./step.js";
import { byKey, inTimeOrder, mix, REMADE } from "./step.js";
import { WINDOWS } from "./windows.js";

const areOnTime = (...inputs: Facts[]): boolean => inputs.every(({ timed, straggles }) => timed && !straggles);

export const JOINS: Record<string, StepKind> = {
  join({ random }, a, b) {
    const windows = random.pick(WINDOWS);
    const step: SimulatedStep = {
      ...{ text: `outer, in ${windows.text}`, gives: { ...REMADE, bounded: a.bounded && b.bounded }, isKeyed: true },
      build: ([one, other], { name }) =>
        one.keyed
          .window(windows.fn)
          .join(other.keyed.window(windows.fn), { name, type: "outer" })
          .filter(([left, right]) => ((left?.n ?? 0) + (right?.n ?? 0)) % 3 === 0)
          .map(([left, right], { key }) => ({ k: key, n: mix(left?.n ?? -1, right?.n ?? -1) }))
          .window(globalWindow()),
      model([one, other]) {
        const sides = [one, other].flatMap((elements, side) => elements.map((element) => ({ ...element, side })));
        return byKey(sides).flatMap((own) =>
          windows.assign(own).flatMap(({ end, elements }) => {
            const [lefts, rights] = [0, 1].map((side): (Element | undefined)[] => {
              const found = (elements as typeof sides).filter((element) => element.side === side);
              return found.length > 0 ? found : [undefined];
            });
            return lefts.flatMap((left) =>
              rights
                .filter((right) => ((left?.n ?? 0) + (right?.n ?? 0)) % 3 === 0)
                .map((right) => ({ k: own[0].k, n: mix(left?.n ?? -1, right?.n ?? -1), t: end - 1 })),
            );
          }),
        );
      },
    };
    return areOnTime(a, b) ? step : undefined;
  },

  intervalJoin({ random }, a, b) {
    const from = random.int(-12, 5);
    const to = from + random.int(0, 12);
    const step: SimulatedStep = {
      ...{ text: `from ${from} to ${to}`, gives: { ...REMADE, bounded: a.bounded && b.bounded }, isKeyed: true },
      build: ([one, other], { name }) =>
        one.keyed
          .intervalJoin(other.keyed, { name, from, to })
          .map(([left, right]) => ({ k: left.k, n: mix(left.n, right.n) })),
      model: ([one, other]) =>
        one.flatMap((left) =>
          other
            .filter(({ k, t }) => k === left.k && t - left.t >= from && t - left.t <= to)
            .map((right) => ({ k: left.k, n: mix(left.n, right.n), t: Math.max(left.t, right.t) })),
        ),
    };
    return areOnTime(a, b) ? step : undefined;
  },

  lookupJoin(_, main, table) {
    const isDeletion = ({ n }: Value): boolean => n % 5 === 0;
    const step: SimulatedStep = {
      ...{
        text: "as of each element's time",
        gives: { ...REMADE, bounded: main.bounded && table.bounded },
        isKeyed: true,
      },
      build: ([one, other], { name }) =>
        one.keyed
          .lookupJoin(
            other.keyed.map((row) => (isDeletion(row) ? null : row)),
            { name },
          )
          .map(([{ k, n }, row]) => ({ k, n: mix(n, row?.n ?? -1) })),
      model: ([elements, rows], { withoutLate }) =>
        withoutLate(elements).map((element) => {
          const row = inTimeOrder(rows).findLast(({ k, t }) => k === element.k && t <= element.t);
          return { ...element, n: mix(element.n, row && !isDeletion(row) ? row.n : -1) };
        }),
    };
    return main.timed && areOnTime(table) && table.hasUniqueTimes ? step : undefined;
  },

  sideInput({ random, isOnlyOne, hasOwnInput }, main, side) {
    // A large view is stored a change at a time.
    const padding = "x".repeat(random.pick([0, 6000]));
    const [isKeyed, isList] = [random.chance(0.5), random.chance(0.5)];
    const padded = ({ n }: Value): [number, string] => [n, padding];
    const digest = (n: number, numbers: number[]): number => mix(n, ...numbers.sort((a, b) => a - b));
    const step: SimulatedStep = {
      text: `a ${padding ? "large" : "small"} ${isList ? "list" : "map"}${isKeyed ? ", on a keyed stream" : ""}`,
      // Elements with no key that wait through a rescale keep their order only if their sources can be held.
      gives: { isBacklog: false, ordered: main.ordered && (isKeyed || (isOnlyOne && hasOwnInput)) },
      ...(isKeyed && { isKeyed }),
      build([one, other], { name }) {
        type Pair = [number, string];
        const fold = isList
          ? toList<Pair>()
          : toMap(
              ([n]: Pair) => n,
              ([, text]: Pair) => text,
            );
        return ((isKeyed ? one.keyed : one.stream) as Stream<Value>)
          .withSideInput(other.stream.map(padded), fold as Aggregator<Pair, unknown, Iterable<Pair>>, { name })
          .map(([{ k, n }, view]) => ({
            k,
            n: digest(
              n,
              Array.from(view, ([number]) => number),
            ),
          }));
      },
      model([elements, others]) {
        const numbers = others.map(({ n }) => n);
        return elements.map((element) => ({
          ...element,
          n: digest(element.n, isList ? numbers : [...new Set(numbers)]),
        }));
      },
    };
    return side.bounded || (side.isBacklog && !side.mayStaySilent) ? step : undefined;
  },
};
