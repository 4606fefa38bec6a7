import { isDeepStrictEqual } from "node:util";
import { MillraceError } from "../../base/errors.js";
import { checkFunction, checkOptionNames } from "../../base/options.js";
import { copyValue } from "../../codecs/value/copy.js";
import type { Aggregator } from "../../graph/aggregator.js";
import { isSmall, looksPlain } from "../../graph/storable.js";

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
    result: isolated((accumulator) => whole.result(accumulator)),
  };
}

/**
 * A result goes downstream while its accumulator is still added to, so they may share nothing, and `result` may use up
 * what it is given. Copying a large accumulator each time would make `running` quadratic, so `result` gets the accumulator
 * itself as long as trials on copies, at doubling intervals, show that it changes nothing and gives plain data.
 */
function isolated<A, R>(result: (accumulator: A) => R): (accumulator: A) => R {
  let [calls, nextTrial, isHarmless] = [0, 1, true];
  return (accumulator) => {
    if (typeof accumulator !== "object") return result(accumulator);
    if (!isHarmless || isSmall(accumulator)) return result(copyValue(accumulator));
    if (++calls < nextTrial) return copyValue(result(accumulator));
    nextTrial = calls + 1 + (calls >> 3) * 8;
    const copy = copyValue(accumulator);
    const given = result(copy);
    isHarmless = isDeepStrictEqual(copy, accumulator) && looksPlain(given, true);
    return given;
  };
}

function checkReturned<A>(method: string, given: A, returned: A): A {
  if (returned !== undefined || given === undefined) return returned;
  throw new MillraceError("BAD_AGGREGATOR", `The ${method} of aggregator() returned nothing; return the accumulator.`);
}
