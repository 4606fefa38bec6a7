import type { Stream } from "../../../src/api/stream.js";
import { combiningState, listState, mapState, valueState } from "../../../src/graph/state.js";
import { count } from "../../../src/transforms/aggregators/count.js";
import { aggregator } from "../../../src/transforms/aggregators/custom.js";
import { sum } from "../../../src/transforms/aggregators/sum.js";
import type { Building, Element, SimulatedStep, StepKind, Value } from "./step.js";
import { byKey, groupsOf, inTimeOrder, mix, REMADE, total, UNTIMED } from "./step.js";

const keyedStep = { isKeyed: true };
/** A later life may raise the version, which has its start rewrite the state. */
const versioned = <T>({ life }: Building) => ({
  version: life.plan.version,
  migrate: (stored: unknown) => stored as T,
});

/** Each key's elements, numbered from 1. Which has which number is certain only if their order is. */
const counted: SimulatedStep["model"] = ([elements]) =>
  byKey(elements).flatMap((own) => own.map((element, index) => ({ ...element, n: index + 1 })));

export const STATEFUL: Record<string, StepKind> = {
  running({ random, readsFailures }, input) {
    if (!input.ordered || random.chance(0.3)) {
      return {
        ...{ ...keyedStep, text: "count", gives: input.ordered ? {} : UNTIMED, model: counted },
        build: ([{ keyed }], { name }) => keyed.running(count(), { name }).map((n, { key }) => ({ k: key, n })),
      };
    }
    const fails = readsFailures && random.chance(0.5);
    const add = (hash: number, { n }: Value): number => {
      if (fails && n % 11 === 0) throw new Error("poison");
      return mix(hash, n);
    };
    return {
      ...{ ...keyedStep, text: `hash${fails ? " that fails" : ""}`, gives: {} },
      build: ([{ keyed }], { name }) =>
        keyed.running(aggregator({ create: () => 0, add, merge: mix }), { name }).map((n, { key }) => ({ k: key, n })),
      model: ([elements], { fail }) =>
        byKey(elements).flatMap((own) => {
          let hash = 0;
          return own.flatMap((element) => {
            if (fails && element.n % 11 === 0) return fail(element);
            hash = add(hash, element);
            return { ...element, n: hash };
          });
        }),
    };
  },

  counter: (_, input) => ({
    ...{ ...keyedStep, text: "that changes an object of its state, and gives it", gives: input.ordered ? {} : UNTIMED },
    build: ([{ keyed }], building) =>
      keyed.process({
        name: building.name,
        state: { seen: valueState<{ k: number; n: number }>(versioned(building)) },
        onElement({ k }, { state }) {
          const seen = state.seen.get() ?? { k, n: 0 };
          seen.n++;
          state.seen.set(seen);
          return [seen];
        },
      }),
    model: counted,
  }),

  histogram: (_, input) => ({
    ...{ ...keyedStep, text: "in map state with a TTL", gives: input.ordered ? {} : UNTIMED },
    build: ([{ keyed }], building) =>
      keyed.process({
        name: building.name,
        state: { counts: mapState<number, number>({ ...versioned<number>(building), ttl: "30d" }) },
        onElement({ k, n }, { state: { counts } }) {
          counts.set(n % 5, (counts.get(n % 5) ?? 0) + 1);
          return [{ k, n: mix(n % 5, counts.get(n % 5) as number) }];
        },
      }),
    model: ([elements]) =>
      elements.map((element, index) => {
        const alike = elements.slice(0, index + 1).filter(({ k, n }) => k === element.k && n % 5 === element.n % 5);
        return { ...element, n: mix(element.n % 5, alike.length) };
      }),
  }),

  buffer({ random }, input) {
    const [delay, atEnd] = [random.pick([1, 10, 80]), random.pick(["fire", "fire", "wait"] as const)];
    return {
      ...{
        ...keyedStep,
        text: `until a processing timer of ${delay} ms, atEnd ${atEnd}`,
        gives: { ...UNTIMED, ordered: input.ordered },
      },
      build: ([{ keyed }], building) =>
        keyed.process({
          name: building.name,
          // A clock that is set back would keep the job waiting for as long.
          atEnd: building.life.world.scenario.clockEvents.some(({ kind }) => kind === "skew") ? "fire" : atEnd,
          state: { waiting: listState<Value>(versioned(building)) },
          timers: { flush: "processing" },
          onElement(value, { state, timers }) {
            if (state.waiting.size === 0) timers.flush.setAfter(delay);
            state.waiting.add(value);
          },
          onTimer(_name, { state }) {
            const values = state.waiting.get();
            state.waiting.clear();
            return values;
          },
        }),
      model: ([elements]) => [...elements],
    };
  },

  ticker({ isOnlyOne }, _input) {
    const step: SimulatedStep = {
      ...{
        ...keyedStep,
        text: "whose timers come due faster than the calls below it are made",
        gives: { isBacklog: false },
      },
      build: ([{ keyed }], { name, life }) =>
        keyed
          .process({
            ...{ name, timers: { tick: "processing" } },
            onElement(value, { timers }): (Value | null)[] {
              timers.tick.setAfter(15);
              return [value];
            },
            onTimer(_name, { timers }) {
              timers.tick.setAfter(15);
              return [null];
            },
          })
          .mapAsync((value) => life.wait(8).then(() => value), { name: `${name}/calls`, concurrency: 1 })
          .filter((value) => value !== null),
      model: ([elements]) => [...elements],
    };
    // Each one more would make the job several times as slow.
    return isOnlyOne ? step : undefined;
  },

  silence({ random }, input) {
    const gap = random.pick([0, 5, 20]);
    const step: SimulatedStep = {
      ...{ ...keyedStep, text: `of ${gap}, in time order`, gives: { ...REMADE, straggles: false, ordered: true } },
      build: ([{ keyed }], building) =>
        keyed.process({
          ...{ name: building.name, ordered: true },
          state: { sum: combiningState(sum(({ n }: Value) => n)) },
          timers: { silence: "event" },
          onElement(value, { state, timers }) {
            state.sum.add(value);
            timers.silence.setAfter(gap);
          },
          onTimer: (_name, { state, key }) => [{ k: key, n: mix(state.sum.get()) }],
        }),
      model: ([elements], { withoutLate }) =>
        byKey(inTimeOrder(withoutLate(elements))).flatMap((own) =>
          own.flatMap(({ k, t }, index) =>
            own[index + 1]?.t <= t + gap ? [] : { k, n: mix(total(own.slice(0, index + 1))), t: t + gap },
          ),
        ),
    };
    return input.timed ? step : undefined;
  },

  heartbeat(_, { newest, timed, straggles }) {
    const PERIOD = 25;
    if (newest === undefined || !timed || straggles) return undefined;
    return {
      ...{ ...keyedStep, text: "from a timer that sets itself", gives: { ...REMADE, ordered: true } },
      build: ([{ keyed }], building) =>
        keyed.process({
          ...{ name: building.name, ordered: true },
          state: { seen: valueState<number>(versioned(building)) },
          timers: { beat: "event" },
          onElement(_value, { state, timers }) {
            if (state.seen.get() === undefined) timers.beat.setAfter(PERIOD);
            state.seen.set((state.seen.get() ?? 0) + 1);
          },
          onTimer(_name, { state, timers, key }) {
            timers.beat.setAfter(PERIOD);
            return [{ k: key, n: state.seen.get() as number }];
          },
        }),
      model: ([elements]) =>
        byKey(inTimeOrder(elements)).flatMap((own) => {
          const beats: Element[] = [];
          for (let t = own[0].t + PERIOD; beats.length === 0 || t - PERIOD < newest; t += PERIOD)
            beats.push({ k: own[0].k, n: own.filter((element) => element.t <= t).length, t });
          return beats;
        }),
    };
  },

  distinct: (_, _input) => ({
    ...{ text: "", gives: UNTIMED, isKeyed: false },
    build: ([{ stream }], { name }) =>
      stream
        .map(({ k, n }) => ({ k, n: n % 4 }))
        .keyBy(({ k, n }) => [k, n])
        .distinct({ name }) as unknown as Stream<Value>,
    model: ([elements]) =>
      groupsOf(elements, ({ k, n }) => `${k} ${n % 4}`).map(([{ k, n, t }]) => ({ k, n: n % 4, t })),
  }),

  groupIntoBatches({ random }, input) {
    const [size, maxWait] = [random.pick([2, 5]), random.pick([undefined, 15])];
    return {
      ...{ ...keyedStep, text: `of ${size}, maxWait ${maxWait}`, gives: { ...UNTIMED, ordered: input.ordered } },
      build: ([{ keyed }], { name }) => keyed.groupIntoBatches(size, { name, maxWait }).flatMap((batch) => [...batch]),
      model: ([elements]) => [...elements],
    };
  },
};
