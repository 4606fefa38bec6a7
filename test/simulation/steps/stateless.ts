import type { SimulatedStep, StepKind, Value } from "./step.js";
import { mix, REMADE, UNTIMED } from "./step.js";

const changed = ({ k, n }: Value): Value => ({ k, n: mix(n, k) });
const isPoison = ({ n }: Value): boolean => n % 7 === 0;

/** The model of a step that changes each value, and fails on the poisoned ones if it `fails`. */
function changing(fails: boolean): SimulatedStep["model"] {
  return ([elements], { fail }) =>
    elements.flatMap((element) => (fails && isPoison(element) ? fail(element) : { ...element, ...changed(element) }));
}

function changeOrThrow(value: Value, fails: boolean): Value {
  if (fails && isPoison(value)) throw new Error("poison");
  return changed(value);
}

/** State can't hold it. */
class Boxed {
  constructor(readonly value: Value) {}

  open(): Value {
    return this.value;
  }
}

export const STATELESS: Record<string, StepKind> = {
  map({ random, readsFailures }, _input) {
    const fails = readsFailures && random.chance(0.5);
    return {
      ...{ text: fails ? "that fails" : "", gives: {}, model: changing(fails) },
      build: ([{ stream }], { name }) => stream.map((value) => changeOrThrow(value, fails), { name }),
    };
  },

  filter: (_, _input) => ({
    ...{ text: "", gives: {} },
    build: ([{ stream }], { name }) => stream.filter(({ n }) => n % 4 > 0, { name }),
    model: ([elements]) => elements.filter(({ n }) => n % 4 > 0),
  }),

  flatMap(_, _input) {
    function* copies<T extends Value>(value: T): Generator<T> {
      for (let i = 0; i < value.n % 3; i++) yield { ...value, n: mix(value.n, i) };
    }
    return {
      ...{ text: "", gives: { hasUniqueTimes: false } },
      build: ([{ stream }], { name }) => stream.flatMap(copies, { name }),
      model: ([elements]) => elements.flatMap((element) => [...copies(element)]),
    };
  },

  keyBy({ random }, _input) {
    const keys = random.pick([1, 3, 50]);
    const moved = <T extends Value>(value: T): T => ({ ...value, k: mix(value.k, value.n) % keys });
    return {
      ...{ text: `to ${keys} keys`, gives: { ordered: false }, isKeyed: true },
      build: ([{ stream }], { name }) => stream.map(moved, { name }).keyBy(({ k }) => k),
      model: ([elements]) => elements.map(moved),
    };
  },

  merge: (_, a, b) => ({
    text: "",
    gives: {
      ...{
        ...REMADE,
        bounded: a.bounded && b.bounded,
        timed: a.timed && b.timed,
        straggles: a.straggles || b.straggles,
      },
      newest: a.newest === undefined || b.newest === undefined ? undefined : Math.max(a.newest, b.newest),
    },
    isKeyed: false,
    build: ([one, other], { name }) => one.stream.merge(other.stream, { name }),
    model: ([one, other]) => [...one, ...other],
  }),

  partition: (_, _input) => ({
    ...{ text: "and merge", gives: { ordered: false } },
    build([{ stream }], { name }) {
      const { odd, rest } = stream.partition({ odd: ({ n }) => n % 2 === 1 }, { name });
      return odd.map(changed).merge(rest);
    },
    model: ([elements]) =>
      elements.map((element) => (element.n % 2 === 1 ? { ...element, ...changed(element) } : element)),
  }),

  parDo: (_, _input) => ({
    ...{ text: "that gives each bundle at its end", gives: UNTIMED, isKeyed: false, model: changing(false) },
    build: ([{ stream }], { name, life }) =>
      stream.parDo<Value, Value[]>({
        name,
        setup: () => life.request("recovery", () => []),
        process: (value, { resource }) => void resource.push(changed(value)),
        finishBundle: ({ resource }) => life.request("call", () => resource.splice(0)),
      }),
  }),

  mapAsync({ random, readsFailures }, input) {
    const [concurrency, ordered] = [random.pick([1, 2, 16]), random.chance(0.7)];
    const trouble = random.pick(["none", "flaky", "hangs", "boxed", ...(readsFailures ? ["fails"] : [])]);
    const options = {
      ...{ concurrency, ordered },
      ...(trouble === "fails"
        ? { retry: { attempts: 2, delay: 5 } }
        : { retry: { attempts: 1000, delay: 5, maxDelay: 40 } }),
      ...(trouble === "hangs" && { timeout: 150 }),
    };
    return {
      text: `${ordered ? "in order" : "in any order"}, ${concurrency} at once, trouble: ${trouble}`,
      gives: { ordered: input.ordered && ordered },
      model: changing(trouble === "fails"),
      build([{ stream }], { name, life }) {
        const call = (value: Value): Promise<Value> => {
          const isUnlucky = life.world.random.chance(0.1);
          if (isUnlucky && trouble === "hangs") return new Promise(() => {});
          if (isUnlucky && trouble === "flaky") return Promise.reject(new Error("flaky"));
          return life.request("call", () => changeOrThrow(value, trouble === "fails"));
        };
        if (trouble !== "boxed") return stream.mapAsync(call, { name, ...options });
        return stream.map((value) => new Boxed(value)).mapAsync((boxed) => call(boxed.open()), { name, ...options });
      },
    };
  },
};
