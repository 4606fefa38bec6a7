import { show, usageError } from "../base/errors.js";

/** Folds values into a result. An accumulator is stored in checkpoints, so it must be something that state can hold. */
export interface Aggregator<Input, Accumulator, Result> {
  create(): Accumulator;
  /** May change the accumulator and return it. */
  add(accumulator: Accumulator, value: Input): Accumulator;
  /** May change `into` and return it. `other` is not used again. */
  merge(into: Accumulator, other: Accumulator): Accumulator;
  /** The result is a value of its own: adding to the accumulator later doesn't change it. */
  result(accumulator: Accumulator): Result;
  /** @internal Names what the accumulator is, such as "mean", so that stored ones are never given to another kind. */
  readonly signature?: string;
  /** @internal True if the result depends on the order of the values, so that a sequence must not be cut for it. */
  readonly needsOrder?: boolean;
  /** @internal True if the accumulator keeps every value, so that folding before the shuffle saves nothing. */
  readonly keepsAll?: boolean;
}

export function checkAggregator(what: string, value: unknown): Aggregator<unknown, unknown, unknown> {
  const candidate = value as Aggregator<unknown, unknown, unknown> | undefined;
  if (
    candidate &&
    [candidate.create, candidate.add, candidate.merge, candidate.result].every((f) => typeof f === "function")
  ) {
    return candidate;
  }
  throw usageError("BAD_OPTION", `${what} must be an aggregator such as count(), but is ${show(value)}.`);
}
