// What every runner must give. The cases share their sources and most of their shuffles, because a cluster starts a
// process for each stage. A result is compared as JSON, in any order.
import { setTimeout as sleep } from "node:timers/promises";
import * as m from "millrace";

export interface Event {
  readonly user: string;
  readonly at: number;
  readonly n: number;
}

export const EVENTS: Event[] = [
  { user: "a", at: 0, n: 1 },
  { user: "b", at: 5, n: 2 },
  { user: "a", at: 12, n: 3 },
  { user: "a", at: 18, n: 4 },
  { user: "b", at: 25, n: 5 },
  { user: "a", at: 40, n: 6 },
];

export const OFFERS: Event[] = [
  { user: "a", at: 10, n: 100 },
  { user: "c", at: 11, n: 200 },
  { user: "a", at: 30, n: 300 },
];

export interface Inputs {
  /** 0 to 9,999, from as many splits as the runner likes. */
  readonly numbers: m.Stream<number>;
  /** Keyed, and still to be shuffled. */
  readonly events: m.KeyedStream<string, Event>;
  readonly offers: m.KeyedStream<string, Event>;
  /** The events, already with the owners of their keys. */
  readonly shuffled: m.KeyedStream<string, Event>;
}

interface Case {
  build(inputs: Inputs): Pick<m.Stream<unknown>, "write">;
  readonly expected: readonly unknown[];
}

const total = () => m.sum((event: Event) => event.n);
const withWindow = (value: unknown, { key, window }: m.KeyedContext<string>) => [key, window.start, window.end, value];
const pair = ([left, right]: [Event | undefined, Event | undefined]) => [left?.n ?? null, right?.n ?? null];

export const CASES: Record<string, Case> = {
  stateless: {
    build: ({ numbers }) =>
      numbers
        .filter((n) => n % 4000 === 1)
        .map((n) => n * 2)
        .flatMap((n) => [n, -n]),
    expected: [2, -2, 8002, -8002, 16002, -16002],
  },
  parDo: {
    build: ({ numbers }) =>
      numbers.parDo({
        setup: async () => ({ kept: [] as number[] }),
        process: (n, { resource }) => void (n % 5000 === 7 && resource.kept.push(n)),
        finishBundle: async ({ resource }) => resource.kept.splice(0),
      }),
    expected: [7, 5007],
  },
  mapAsync: {
    build: ({ numbers }) =>
      numbers
        .filter((n) => n < 4)
        .mapAsync(
          async (n, { attempt }) => {
            await sleep(20 - 5 * n);
            if (n === 2 && attempt === 1) throw new Error("try again");
            return [n, attempt];
          },
          { concurrency: 2, retry: { attempts: 3, delay: 1 } },
        ),
    expected: [
      [0, 1],
      [1, 1],
      [2, 2],
      [3, 1],
    ],
  },
  merge: {
    build: ({ numbers, offers }) => numbers.partition({ low: (n) => n < 2 }).low.merge(offers.map(({ n }) => n)),
    expected: [0, 1, 100, 200, 300],
  },
  sideInput: {
    build: ({ events, numbers }) => events.withSideInput(numbers, m.sum()).map(([{ n }, sum]) => sum + n),
    expected: [49_995_001, 49_995_002, 49_995_003, 49_995_004, 49_995_005, 49_995_006],
  },
  manyKeys: {
    build: ({ numbers }) =>
      numbers
        .keyBy((n) => n % 1000)
        .combine(m.sum())
        .map((sum, { key }) => sum - 10 * key)
        .keyBy(() => "all")
        .combine(m.all({ keys: m.count(), low: m.min(), high: m.max() })),
    expected: [{ keys: 1000, low: 45_000, high: 45_000 }],
  },
  fixedWindows: {
    build: ({ events }) => events.window(m.fixed(20)).combine(total()).map(withWindow),
    expected: [
      ["a", 0, 20, 8],
      ["a", 40, 60, 6],
      ["b", 0, 20, 2],
      ["b", 20, 40, 5],
    ],
  },
  slidingWindows: {
    build: ({ shuffled }) => shuffled.window(m.sliding(40, 20)).combine(total()).map(withWindow),
    expected: [
      ["a", -20, 20, 8],
      ["a", 0, 40, 8],
      ["a", 20, 60, 6],
      ["a", 40, 80, 6],
      ["b", -20, 20, 2],
      ["b", 0, 40, 7],
      ["b", 20, 60, 5],
    ],
  },
  sessions: {
    build: ({ shuffled }) => shuffled.window(m.sessions(10)).combine(total()).map(withWindow),
    expected: [
      ["a", 0, 10, 1],
      ["a", 12, 28, 7],
      ["a", 40, 50, 6],
      ["b", 5, 15, 2],
      ["b", 25, 35, 5],
    ],
  },
  calendarWindows: {
    build: ({ shuffled }) =>
      shuffled
        .window(m.calendar("day", { zone: "Europe/Copenhagen" }))
        .combine(total())
        .map(withWindow),
    expected: [
      ["a", -3_600_000, 82_800_000, 14],
      ["b", -3_600_000, 82_800_000, 7],
    ],
  },
  countTrigger: {
    build: ({ shuffled }) =>
      shuffled
        .window(m.globalWindow(), { trigger: m.repeatedly(m.afterCount(3)), accumulate: false })
        .combine(total())
        .entries(),
    expected: [
      ["a", 8],
      ["a", 6],
      ["b", 7],
    ],
  },
  earlyPanes: {
    build: ({ shuffled }) =>
      shuffled
        .window(m.fixed(20), { trigger: m.afterWatermark({ early: m.afterCount(2) }) })
        .combine(total())
        .map((sum, { key, pane }) => [key, sum, pane.timing]),
    expected: [
      ["a", 4, "early"],
      ["a", 8, "onTime"],
      ["a", 6, "onTime"],
      ["b", 2, "onTime"],
      ["b", 5, "onTime"],
    ],
  },
  groupByKey: {
    build: ({ shuffled }) => shuffled.groupByKey().map((events) => Array.from(events, ({ n }) => n)),
    expected: [
      [1, 3, 4, 6],
      [2, 5],
    ],
  },
  running: {
    build: ({ shuffled }) => shuffled.running(total()).entries(),
    expected: [
      ["a", 1],
      ["a", 4],
      ["a", 8],
      ["a", 14],
      ["b", 2],
      ["b", 7],
    ],
  },
  distinct: { build: ({ shuffled }) => shuffled.distinct().map(({ n }) => n), expected: [1, 2] },
  batches: {
    build: ({ shuffled }) => shuffled.map(({ n }) => n).groupIntoBatches(3),
    expected: [[1, 3, 4], [6], [2, 5]],
  },
  stateAndEventTimers: {
    build: ({ shuffled }) =>
      shuffled.process({
        ordered: true,
        state: { list: m.listState<number>(), parities: m.mapState<number, number>(), sum: m.combiningState(m.sum()) },
        timers: { quiet: "event" },
        onElement({ n }, { state, timers }) {
          state.list.add(n);
          state.parities.set(n % 2, n);
          state.sum.add(n);
          timers.quiet.setAfter(15);
        },
        *onTimer(_, { state, key, timestamp }) {
          yield [key, timestamp, state.list.get(), state.parities.get(0), state.sum.get()];
          state.list.clear();
        },
      }),
    expected: [
      ["a", 33, [1, 3, 4], 4, 8],
      ["a", 55, [6], 6, 14],
      ["b", 20, [2], 2, 2],
      ["b", 40, [5], 2, 7],
    ],
  },
  timersAtTheEnd: {
    build: ({ shuffled }) =>
      shuffled.distinct().process({
        ordered: true,
        timers: { tick: "event" },
        onElement: (_, { timers }) => timers.tick.setAfter(15),
        *onTimer(_, { key, timers, timestamp }) {
          yield [key, timestamp];
          timers.tick.setAfter(15);
        },
      }),
    expected: [
      ["a", 15],
      ["a", 30],
      ["a", 45],
      ["b", 20],
      ["b", 35],
      ["b", 50],
    ],
  },
  decimals: {
    build: ({ numbers }) => numbers.combine(m.sum((n: number) => (n % 10) / 10)),
    expected: [4500],
  },
  replacedPanes: {
    build: ({ shuffled }) =>
      shuffled
        .window(m.fixed(20), { trigger: m.afterWatermark({ early: m.afterCount(1) }) })
        .combine(total())
        .running(m.sum())
        .filter((_, { pane }) => pane.timing === "onTime"),
    expected: [8, 6, 2, 5],
  },
  objectsFromState: {
    build: ({ shuffled }) =>
      shuffled.process({
        state: { visits: m.valueState<{ n: number }>() },
        onElement(_, { state }) {
          const visits = state.visits.get() ?? { n: 0 };
          visits.n++;
          state.visits.set(visits);
          return [visits];
        },
      }),
    expected: [1, 2, 3, 4, 1, 2].map((n) => ({ n })),
  },
  processingTimers: {
    build: ({ shuffled }) =>
      shuffled.distinct().process({
        atEnd: "wait",
        state: { due: m.valueState<number>() },
        timers: { later: "processing" },
        onElement(_, { state, timers, now }) {
          state.due.set(now + 300);
          timers.later.setAfter(300);
        },
        onTimer: (_, { state, key, now }) => [[key, now >= (state.due.get() as number)]],
      }),
    expected: [
      ["a", true],
      ["b", true],
    ],
  },
  windowJoin: {
    build: ({ events, offers }) =>
      events
        .window(m.fixed(20))
        .join(offers.window(m.fixed(20)), { type: "outer" })
        .map(pair),
    expected: [
      [1, 100],
      [3, 100],
      [4, 100],
      [2, null],
      [null, 200],
      [null, 300],
      [5, null],
      [6, null],
    ],
  },
  intervalJoin: {
    build: ({ events, offers }) => events.intervalJoin(offers, { from: 0, to: 12 }).map(pair),
    expected: [
      [1, 100],
      [4, 300],
    ],
  },
  lookupJoin: {
    build: ({ events, offers }) => events.lookupJoin(offers, { time: "event" }).map(pair),
    expected: [
      [1, null],
      [2, null],
      [3, 100],
      [4, 100],
      [5, null],
      [6, 300],
    ],
  },
};
