// Makes `add` all or nothing, so that an element which an aggregator refuses can go to `p.failures` and leave no trace.

import { isDeepStrictEqual } from "node:util";
import { MillraceError, toError } from "../../base/errors.js";
import { copyValue } from "../../codecs/value.js";
import type { AnyAggregator, Halves } from "../../graph/aggregator.js";
import { changed } from "../../graph/aggregator.js";
import { checkStorable, isSmall, looksPlain } from "../../graph/storable.js";
import type { Environment } from "../operator.js";

type Add = AnyAggregator["add"];

/** False if the error has left an accumulator or state in doubt, so that the job has to stop. */
export function isRefusal(error: unknown): boolean {
  return !(error instanceof MillraceError && error.code === "HALF_CHANGED");
}

export function halfChanged(thrown: unknown, what: string): MillraceError {
  const cause = toError(thrown);
  const message =
    `${cause.message.replace(/\.$/, "")}. The element can't go to p.failures, because ${what} may already have been ` +
    "changed, and is too large to keep a copy of. Check the element before anything is changed, or filter it out first.";
  return new MillraceError("HALF_CHANGED", message, { cause });
}

/** Where failures stop the job anyway, it is the aggregator itself. */
export function guarded(
  aggregator: AnyAggregator,
  env: Pick<Environment, "readsFailures" | "screensState">,
): AnyAggregator {
  if (!env.readsFailures) return aggregator;
  const { halves, parts } = aggregator;
  if (!halves) {
    const add = parts ? addToParts(parts.map((part) => guarded(part, env))) : addToOwn(aggregator, env.screensState);
    return changed(aggregator, { add });
  }
  if (!parts && !env.screensState) return aggregator;
  const prepare: Halves<unknown, unknown>["prepare"] = (value, accumulator) => {
    const prepared = halves.prepare(value, accumulator);
    if (env.screensState) checkStorable(prepared);
    return prepared;
  };
  return changed(aggregator, {
    halves: { ...halves, prepare },
    add: (accumulator, value) => halves.apply(accumulator, prepare(value, accumulator) as never),
  });
}

/** A small accumulator is changed as a copy. A large one is changed in place, and an error is then tried on an empty one. */
function addToOwn(aggregator: AnyAggregator, screens: boolean): Add {
  const suspects = new Suspects();
  const throwsCleanly = (value: unknown): boolean => {
    const empty = aggregator.create();
    try {
      aggregator.add(empty, value);
      return false;
    } catch {
      return isDeepStrictEqual(empty, aggregator.create());
    }
  };
  return (accumulator, value) => {
    if ((screens && suspects.includes(value)) || isSmall(accumulator)) {
      const next = aggregator.add(copyValue(accumulator), value);
      if (screens) checkStorable(next);
      return next;
    }
    try {
      return aggregator.add(accumulator, value);
    } catch (error) {
      throw throwsCleanly(value) ? error : halfChanged(error, "the accumulator");
    }
  };
}

/** The parts that can't tell beforehand whether they will take the value go first. */
function addToParts(parts: readonly AnyAggregator[]): Add {
  return (given, value) => {
    const accumulators = given as unknown[];
    const next = parts.map(({ halves }, at) => halves?.prepare(value, accumulators[at]));
    let isChanged = false;
    for (const [at, part] of parts.entries()) {
      if (part.halves) continue;
      try {
        next[at] = part.add(accumulators[at], value);
      } catch (error) {
        throw isChanged && isRefusal(error) ? halfChanged(error, "the accumulator") : error;
      }
      isChanged ||= part.parts !== undefined || !isSmall(accumulators[at]);
    }
    return parts.map(({ halves }, at) => (halves ? halves.apply(accumulators[at], next[at] as never) : next[at]));
  };
}

/**
 * Picks the elements that are worth a copy of all the state they touch: those that state may not be able to hold. Where
 * most are like that, the step evidently converts them, and copying for each would make it quadratic.
 */
export class Suspects {
  private credit = 64;

  includes(element: unknown): boolean {
    this.credit = Math.min(this.credit + 1 / 64, 64);
    if (this.credit < 1 || looksPlain(element, true)) return false;
    this.credit--;
    return true;
  }
}
