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
  /** @internal `add` in two halves. Every built-in aggregator has them, and one with parts if all of those do. */
  readonly halves?: Halves<Input, Accumulator>;
  /** @internal The aggregators that it runs side by side. Its accumulator is an array of theirs. */
  readonly parts?: readonly AnyAggregator[];
  /** @internal The same with other parts. */
  withParts?(parts: readonly AnyAggregator[]): AnyAggregator;
  /** @internal The same for values that come in no set order, if it would otherwise let their order decide. */
  unordered?(): AnyAggregator;
}

export type AnyAggregator = Aggregator<unknown, unknown, unknown>;

export interface Halves<Input, Accumulator> {
  /** Does all that can throw, and changes nothing. */
  prepare(value: Input, accumulator: Accumulator): unknown;
  apply(accumulator: Accumulator, prepared: never): Accumulator;
  /** If the last of several values wins: what they are told apart by. `undefined` is a slot too. */
  slotOf?(prepared: never): unknown;
}

/** The aggregator with some of its functions replaced. A user's own may be an instance of a class. */
export function changed(aggregator: AnyAggregator, changes: Partial<AnyAggregator>): AnyAggregator {
  return {
    ...aggregator,
    create: aggregator.create.bind(aggregator),
    add: aggregator.add.bind(aggregator),
    merge: aggregator.merge.bind(aggregator),
    result: aggregator.result.bind(aggregator),
    ...changes,
  };
}

/** The aggregator with each of its innermost parts, or else itself, replaced. */
export function mapParts(aggregator: AnyAggregator, replace: (part: AnyAggregator) => AnyAggregator): AnyAggregator {
  const { parts, withParts } = aggregator;
  if (!parts || !withParts) return replace(aggregator);
  const replaced = parts.map((part) => mapParts(part, replace));
  return replaced.every((part, at) => part === parts[at]) ? aggregator : withParts(replaced);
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
