import { show, usageError } from "../base/errors.js";
import { checkFunction, checkInteger, checkOptionNames } from "../base/options.js";
import { type Duration, toMillis } from "../time/duration.js";
import { type Aggregator, checkAggregator } from "./aggregator.js";

export interface StateOptions<Stored> {
  /** How long a value lives after it was written, on the processing clock. A list's or map's entries each have their own. */
  readonly ttl?: Duration;
  /** Raise it when the shape of what is stored changes. 1 unless set. */
  readonly version?: number;
  /** Turns a stored value, list element, map value or accumulator of an earlier version into today's. */
  migrate?(stored: unknown, version: number): Stored;
}

export interface ValueState<T> {
  get(): T | undefined;
  set(value: T): void;
  clear(): void;
}

/** A list that may be larger than memory. */
export interface ListState<T> extends Iterable<T> {
  readonly size: number;
  add(value: T): void;
  /** All of it, as an array. Iterate over the state itself to read a page at a time. */
  get(): T[];
  clear(): void;
}

/** A map that may be larger than memory. Its keys are compared by value, like a stream's, and come in no set order. */
export interface MapState<K, V> extends Iterable<[K, V]> {
  readonly size: number;
  get(key: K): V | undefined;
  has(key: K): boolean;
  set(key: K, value: V): void;
  delete(key: K): boolean;
  keys(): Iterable<K>;
  values(): Iterable<V>;
  entries(): Iterable<[K, V]>;
  clear(): void;
}

export interface CombiningState<Input, Result> {
  add(value: Input): void;
  get(): Result;
  clear(): void;
}

/** Declares one piece of a `process` step's state. `Handle` is what its handlers get. */
export interface StateSpec<Handle = unknown> {
  readonly type: "value" | "list" | "map" | "combining";
  readonly ttl: number | undefined;
  readonly version: number;
  /** @internal */
  readonly migrate: ((stored: unknown, version: number) => unknown) | undefined;
  /** @internal */
  readonly aggregator: Aggregator<unknown, unknown, unknown> | undefined;
  /** Only carries the type. */
  readonly handle?: Handle;
}

function spec<Handle>(
  type: StateSpec["type"],
  options: StateOptions<unknown> | undefined,
  aggregator?: Aggregator<unknown, unknown, unknown>,
): StateSpec<Handle> {
  const owner = `${type}State()`;
  checkOptionNames(owner, options, ["ttl", "version", "migrate"]);
  const { ttl, version = 1, migrate } = options ?? {};
  if (migrate !== undefined) checkFunction(`The migrate of ${owner}`, migrate);
  return Object.freeze({
    type,
    ttl: ttl === undefined ? undefined : toMillis(ttl, `The ttl of ${owner}`, 1),
    version: checkInteger(`The version of ${owner}`, version, 1, 1_000_000),
    migrate,
    aggregator,
  });
}

/** One value per key and window. */
export function valueState<T>(options?: StateOptions<T>): StateSpec<ValueState<T>> {
  return spec("value", options);
}

/** A list per key and window. */
export function listState<T>(options?: StateOptions<T>): StateSpec<ListState<T>> {
  return spec("list", options);
}

/** A map per key and window. */
export function mapState<K, V>(options?: StateOptions<V>): StateSpec<MapState<K, V>> {
  return spec("map", options);
}

/** An aggregator's accumulator per key and window. */
export function combiningState<Input, Accumulator, Result>(
  aggregator: Aggregator<Input, Accumulator, Result>,
  options?: StateOptions<Accumulator>,
): StateSpec<CombiningState<Input, Result>> {
  return spec("combining", options, checkAggregator("The first argument of combiningState()", aggregator));
}

export function checkStateSpec(what: string, value: StateSpec): void {
  if (["value", "list", "map", "combining"].includes(value?.type)) return;
  throw usageError("BAD_OPTION", `${what} must be state such as valueState(), but is ${show(value)}.`);
}
