import { MillraceError } from "../../base/errors.js";
import { checkFunction, checkOptionNames } from "../../base/options.js";
import { copyValue } from "../../codecs/value/copy.js";
import type { Aggregator } from "../../graph/aggregator.js";

const METHODS = ["create", "add", "merge", "result"] as const;

/**
 * An aggregator of your own. `add` and `merge` may change their first argument, and must return the accumulator, which
 * is anything that state can hold. Without `result`, the result is a copy of the accumulator.
 *
 * @example
 * aggregator({
 *   create: () => new Set<string>(),
 *   add: (seen, user: string) => seen.add(user),
 *   merge: (into, other) => new Set([...into, ...other]),
 *   result: (seen) => seen.size,
 * })
 */
export function aggregator<T, A, R = A>(definition: {
  create: () => A;
  add: (accumulator: A, value: T) => A;
  merge: (into: A, other: A) => A;
  result?: (accumulator: A) => R;
}): Aggregator<T, A, R> {
  checkOptionNames("aggregator()", definition ?? null, METHODS);
  const whole = { ...definition, result: definition.result ?? ((accumulator: A) => accumulator as unknown as R) };
  for (const method of METHODS) checkFunction(`The ${method} of aggregator()`, whole[method]);
  return {
    signature: "custom",
    create: () => whole.create(),
    add: (accumulator, value) => checkReturned("add", accumulator, whole.add(accumulator, value)),
    merge: (into, other) => checkReturned("merge", into, whole.merge(into, other)),
    // The result goes downstream while the accumulator is still added to, so they may share nothing.
    result: (accumulator) => whole.result(copyValue(accumulator)),
  };
}

function checkReturned<A>(method: string, given: A, returned: A): A {
  if (returned !== undefined || given === undefined) return returned;
  throw new MillraceError("BAD_AGGREGATOR", `The ${method} of aggregator() returned nothing; return the accumulator.`);
}
