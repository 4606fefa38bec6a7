import type { KeyedStream } from "../../../src/api/stream.js";
import { combiningState } from "../../../src/graph/state.js";
import type { Trigger } from "../../../src/time/trigger.js";
import { afterCount, afterDelay, afterWatermark } from "../../../src/time/trigger.js";
import type { WindowFn } from "../../../src/time/window-fn.js";
import { fixed, globalWindow, sessions, sliding } from "../../../src/time/window-fn.js";
import { count } from "../../../src/transforms/aggregators/count.js";
import { sum } from "../../../src/transforms/aggregators/sum.js";
import { top } from "../../../src/transforms/aggregators/top.js";
import type { Row } from "../sinks.js";
import type { Element, SimulatedStep, StepKind, Value } from "./step.js";
import { byKey, groupsOf, inTimeOrder, mix, REMADE, total, UNTIMED } from "./step.js";
export interface Windows {
  readonly text: string;
  readonly fn: WindowFn<Value>;
  /** One key's elements, by window. */
  assign(elements: readonly Element[]): { start: number; end: number; elements: Element[] }[];
}

function every(size: number, period: number): Windows["assign"] {
  return (all) => {
    const starts = all.flatMap(({ t }) => {
      const last = Math.floor(t / period) * period;
      return Array.from({ length: Math.ceil(size / period) }, (_, i) => last - i * period).filter(
        (start) => t < start + size,
      );
    });
    return [...new Set(starts)].map((start) => {
      return { start, end: start + size, elements: all.filter(({ t }) => t >= start && t < start + size) };
    });
  };
}

export const FIXED: Windows = { text: "fixed(10)", fn: fixed(10), assign: every(10, 10) };
const SLIDING: Windows = { text: "sliding(20, 8)", fn: sliding(20, 8), assign: every(20, 8) };
const SESSIONS: Windows = {
  text: "sessions(12)",
  fn: sessions(12),
  assign(all) {
    const found: ReturnType<Windows["assign"]> = [];
    for (const element of inTimeOrder(all)) {
      if (!(element.t < found[found.length - 1]?.end)) found.push({ start: element.t, end: 0, elements: [] });
      found[found.length - 1].end = element.t + 12;
      found[found.length - 1].elements.push(element);
    }
    return found;
  },
};
export const WINDOWS = [FIXED, SLIDING, SESSIONS];

/** Every bit of it counts. Tenths of small numbers are whole multiples of 2^-60. */
const bitsOf = (number: number): number => Number(BigInt(number * 2 ** 60) % 997n);
const sorted = (values: Iterable<Value>): number[] => Array.from(values, ({ n }) => n).sort((a, b) => a - b);

interface Fold {
  build(stream: KeyedStream<number, Value>, name: string): KeyedStream<number, number>;
  model(values: readonly Value[]): number;
}

const FOLDS: Record<string, Fold> = {
  sum: {
    build: (s, name) =>
      s.combine(
        sum(({ n }) => n),
        { name },
      ),
    model: total,
  },
  "sum of decimals": {
    build: (s, name) =>
      s
        .combine(
          sum(({ n }) => n / 10),
          { name },
        )
        .map(bitsOf),
    model: (values) => bitsOf(Number(values.reduce((all, { n }) => all + BigInt((n / 10) * 2 ** 60), 0n)) / 2 ** 60),
  },
  top: {
    build: (s, name) =>
      s
        .combine(
          top(2, ({ n }) => n),
          { name },
        )
        .map((best) => mix(...sorted(best))),
    model: (values) => mix(...sorted(values).slice(-2)),
  },
  groupByKey: {
    build: (s, name) => s.groupByKey({ name }).map((values) => mix(...sorted(values))),
    model: (values) => mix(...sorted(values)),
  },
};

const EARLY: Record<string, Trigger> = { "2 elements": afterCount(2), "10 ms": afterDelay(10) };

/** A pane's row is its key, its value, its window, its index, and the start of each window that it replaces. */
function finalPanes(accumulate: boolean): (rows: readonly Row[]) => Row[] {
  return (rows) =>
    groupsOf(rows, ([k, , start, end]) => `${k} ${start} ${end}`).flatMap((panes) => {
      const [k, , start, end] = panes[0];
      const isReplaced = rows.some((other) => other[0] === k && other.slice(5).includes(`${start} ${end}`));
      const isInOrder = panes.every((pane, index) => index === 0 || pane[4] > panes[index - 1][4]);
      const n = accumulate ? panes[panes.length - 1][1] : panes.reduce((all, pane) => all + (pane[1] as number), 0);
      return isReplaced ? [] : [isInOrder ? [k, n, (end as number) - 1] : [k, "panes out of order"]];
    });
}

export const WINDOWED: Record<string, StepKind> = {
  window({ random }, input) {
    // Only there does an element that was not reported as late count in full.
    const windows = input.straggles ? FIXED : random.pick(WINDOWS);
    const [text, fold] = random.pick(Object.entries(FOLDS));
    const step: SimulatedStep = {
      ...{ text: `${windows.text}, ${text}`, gives: { ...REMADE, straggles: false }, isKeyed: true },
      build: ([{ keyed }], { name }) =>
        fold
          .build(keyed.window(windows.fn), name)
          .map((n, { key, window }) => ({ k: key, n: mix(n, window.start) }))
          .window(globalWindow()),
      model: ([all], { withoutLate }) =>
        byKey(withoutLate(all)).flatMap((own) =>
          windows
            .assign(own)
            .map(({ start, end, elements }) => ({ k: own[0].k, n: mix(fold.model(elements), start), t: end - 1 })),
        ),
    };
    return input.timed ? step : undefined;
  },

  inWindows({ random }, input) {
    const [windows, isRunning] = [random.pick([FIXED, SLIDING]), random.chance(0.5)];
    const counted = (stream: KeyedStream<number, Value>, name: string): KeyedStream<number, number> =>
      isRunning
        ? stream.running(count(), { name })
        : stream.process({
            name,
            state: { seen: combiningState(count()) },
            onElement(value, { state }) {
              state.seen.add(value);
              return [state.seen.get()];
            },
          });
    const step: SimulatedStep = {
      ...{ text: `${isRunning ? "running" : "process"} counts in ${windows.text}`, gives: UNTIMED, isKeyed: true },
      build: ([{ keyed }], { name }) =>
        counted(keyed.window(windows.fn), name)
          .map((n, { key, window }) => ({ k: key, n: mix(n, window.start) }))
          .window(globalWindow()),
      model: ([all], { withoutLate }) =>
        byKey(withoutLate(all)).flatMap((own) =>
          windows
            .assign(own)
            .flatMap(({ start, elements }) => elements.map((one, index) => ({ ...one, n: mix(index + 1, start) }))),
        ),
    };
    return input.timed && (windows === FIXED || !input.straggles) ? step : undefined;
  },

  combine({ random }, input) {
    const [text, fold] = random.pick(Object.entries(FOLDS));
    const step: SimulatedStep = {
      ...{ text: `of the whole input, ${text}`, gives: UNTIMED, isKeyed: true },
      build: ([{ keyed }], { name }) => fold.build(keyed, name).map((n, { key }) => ({ k: key, n: mix(n) })),
      model: ([all]) => byKey(all).map((own) => ({ k: own[0].k, n: mix(fold.model(own)), t: 0 })),
    };
    return input.bounded ? step : undefined;
  },

  panes({ random, mayRepeat }, input) {
    const windows = input.straggles ? FIXED : random.pick(WINDOWS);
    const accumulate = windows === SESSIONS || random.chance(0.5);
    const [text, early] = random.pick(Object.entries(EARLY));
    const allowedLateness = windows === SESSIONS ? 0 : random.pick([0, 15]);
    const step: SimulatedStep = {
      text: `${windows.text}, early after ${text}, accumulate ${accumulate}, lateness ${allowedLateness}`,
      gives: { ...REMADE, finalRows: finalPanes(accumulate) },
      build: ([{ keyed }], { name }) =>
        FOLDS.sum
          .build(keyed.window(windows.fn, { trigger: afterWatermark({ early }), accumulate, allowedLateness }), name)
          .map((n, { key, window, pane }) => {
            const replaced = pane.replaces.map(({ start, end }) => `${start} ${end}`);
            return { k: key, n, more: [window.start, window.end, pane.index, ...replaced] };
          }),
      model: ([all], { withoutLate }) =>
        byKey(withoutLate(all)).flatMap((own) =>
          windows.assign(own).map(({ end, elements }) => ({ k: own[0].k, n: total(elements), t: end - 1 })),
        ),
    };
    return input.timed && !mayRepeat ? step : undefined;
  },

  totalOfPanes({ random, mayRepeat }, input) {
    const [text, early] = random.pick(Object.entries(EARLY));
    const finalRows = (rows: readonly Row[]): Row[] =>
      groupsOf(rows, ([k]) => k).map((own) => own[own.length - 1].slice(0, 2));
    const step: SimulatedStep = {
      ...{ text: `that accumulate, early after ${text}`, gives: { ...UNTIMED, finalRows } },
      build: ([{ keyed }], { name }) =>
        FOLDS.sum
          .build(keyed.window(FIXED.fn, { trigger: afterWatermark({ early }) }), name)
          .window(globalWindow())
          .running(sum(), { name: `${name}/total` })
          .map((n, { key }) => ({ k: key, n })),
      model: ([all], { withoutLate }) => byKey(withoutLate(all)).map((own) => ({ k: own[0].k, n: total(own), t: 0 })),
    };
    return input.timed && !mayRepeat ? step : undefined;
  },
};
