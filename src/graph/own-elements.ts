// A user's aggregator may keep an element as its accumulator, or as a part of that, and then add to it. If another window or
// branch has the same element, each would count what the other added.

import { copyValue } from "../codecs/value.js";
import { type AnyAggregator, changed, mapParts } from "./aggregator.js";
import type { Step } from "./graph.js";
import { traitsOf } from "./traits.js";

/** The aggregator with each part that is a user's own getting copies of the values. */
export function takingCopies(aggregator: AnyAggregator): AnyAggregator {
  return mapParts(aggregator, (part) =>
    part.halves ? part : changed(part, { add: (accumulator, value) => part.add(accumulator, copyValue(value)) }),
  );
}

/** The steps, with copies going to the aggregators whose elements something else may have too. */
export function withOwnElements(steps: readonly Step[]): Step[] {
  const readers = steps.map(() => 0);
  for (const { inputs } of steps) for (const input of inputs) readers[input]++;
  const isShared: boolean[] = [];
  return steps.map((step) => {
    const getsShared = step.inputs.some((input) => isShared[input]);
    isShared.push(getsShared || traitsOf(step).sharesValues || readers[step.index] > 1);
    if (!getsShared || !("aggregator" in step) || !step.aggregator) return step;
    const aggregator = takingCopies(step.aggregator);
    return aggregator === step.aggregator ? step : Object.freeze({ ...step, aggregator });
  });
}
