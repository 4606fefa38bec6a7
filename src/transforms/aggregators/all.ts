import { show, usageError } from "../../base/errors.js";
import type { AnyAggregator, Halves } from "../../graph/aggregator.js";
import { type Aggregator, checkAggregator } from "../../graph/aggregator.js";

type InputOf<Parts> = Parts[keyof Parts] extends { add: (accumulator: never, value: infer T) => unknown } ? T : never;
type ResultsOf<Parts> = {
  [Name in keyof Parts]: Parts[Name] extends { result: (accumulator: never) => infer R } ? R : never;
};

function halvesOf(parts: readonly AnyAggregator[]): Halves<unknown, unknown[]> | undefined {
  const each = parts.flatMap(({ halves }) => halves ?? []);
  if (each.length < parts.length) return undefined;
  return {
    prepare: (value, accumulators) => each.map((halves, i) => halves.prepare(value, accumulators[i])),
    apply(accumulators, prepared: never[]) {
      for (let i = 0; i < each.length; i++) accumulators[i] = each[i].apply(accumulators[i], prepared[i]);
      return accumulators;
    },
  };
}

/**
 * Runs several aggregators in one pass, and gives their results under the same names.
 *
 * @example
 * strikes.combine(all({ strikes: count(), power: sum((strike) => strike.power) }))
 */
export function all<T, Parts extends Record<string, Aggregator<T, unknown, unknown>>>(
  aggregators: Parts & Record<string, Aggregator<T, unknown, unknown>>,
): Aggregator<unknown extends T ? InputOf<Parts> : T, unknown, ResultsOf<Parts>>;
export function all(
  aggregators: Record<string, Aggregator<unknown, unknown, unknown>>,
): Aggregator<unknown, unknown, unknown> {
  if (typeof aggregators !== "object" || aggregators === null || Array.isArray(aggregators)) {
    throw usageError("BAD_OPTION", `all() takes an object such as { n: count() }, but got ${show(aggregators)}.`);
  }
  // Accumulators are stored by sorted name, so that reordering the fields in the source keeps the state.
  const names = Object.keys(aggregators).sort();
  const parts = names.map((name) => checkAggregator(`The field ${show(name)} of all()`, aggregators[name]));
  const fields = Object.keys(aggregators).map((name) => ({ name, at: names.indexOf(name) }));
  // The copy of a template has each name as its own field, even "__proto__".
  const template = Object.fromEntries<unknown>(fields.map(({ name }) => [name, undefined]));
  return {
    signature: `all(${names.map((name, i) => `${JSON.stringify(name)}:${parts[i].signature ?? "custom"}`).join(",")})`,
    needsOrder: parts.some((part) => part.needsOrder),
    keepsAll: parts.some((part) => part.keepsAll),
    create: () => parts.map((part) => part.create()),
    add(accumulators: unknown[], value) {
      for (let i = 0; i < parts.length; i++) accumulators[i] = parts[i].add(accumulators[i], value);
      return accumulators;
    },
    halves: halvesOf(parts),
    parts,
    withParts: (others) => all(Object.fromEntries(fields.map(({ name, at }) => [name, others[at]]))),
    merge(into: unknown[], other: unknown[]) {
      for (let i = 0; i < parts.length; i++) into[i] = parts[i].merge(into[i], other[i]);
      return into;
    },
    result(accumulators: unknown[]) {
      const results = { ...template };
      for (const { name, at } of fields) results[name] = parts[at].result(accumulators[at]);
      return results;
    },
  };
}
