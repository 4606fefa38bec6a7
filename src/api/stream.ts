import type { Aggregator } from "../graph/aggregator.js";
import type { Context, KeyedContext, NotText, Outputs } from "../graph/context.js";
import type { AsyncContext, AsyncOptions, ParDoDefinition } from "../graph/par-do.js";
import type { ProcessDefinition, StateSpecs, TimerSpecs } from "../graph/process.js";
import type { Sink } from "../graph/sink.js";
import type { Duration } from "../time/duration.js";
import type { WindowFn } from "../time/window-fn.js";
import type { Synchronous } from "./misuse.js";
import type {
  BatchOptions,
  IntervalJoinOptions,
  LookupJoinOptions,
  SideInputOptions,
  StepOptions,
  WindowOptions,
} from "./step-options.js";

/** The stream that a step gives: keyed if the context `C` of its input has a key. */
type Next<C, U> = C extends KeyedContext<infer K> ? KeyedStream<K, U> : Stream<U>;

/** The steps that any stream has. `C` is the context that their functions get. */
interface Steps<T, C extends Context> {
  /**
   * Gives one result per element.
   * @example stream.map((lightning) => lightning.power)
   */
  map<U, Promised = never>(
    fn: ((value: T, context: C) => U | PromiseLike<Promised>) & Synchronous<Promised>,
    options?: StepOptions,
  ): Next<C, U>;

  /** Keeps the elements that pass. A type guard narrows the stream's type. */
  filter<U extends T>(predicate: (value: T, context: C) => value is U, options?: StepOptions): Next<C, U>;
  filter<Verdict, Promised = never>(
    predicate: ((value: T, context: C) => Verdict | PromiseLike<Promised>) & Synchronous<Promised>,
    options?: StepOptions,
  ): Next<C, T>;

  /**
   * Gives any number of results per element. A generator is read only as fast as its results are taken.
   * @example lines.flatMap((line) => line.split(" "))
   */
  flatMap<U>(fn: (value: T, context: C) => Outputs<U, NotText> | null, options?: StepOptions): Next<C, U>;

  /** Gives one result per element, with several calls under way at once. A call that fails for good is a failure. */
  mapAsync<U>(fn: (value: T, context: C & AsyncContext) => U | PromiseLike<U>, options?: AsyncOptions): Next<C, U>;

  /** A `flatMap` with a lifecycle. With `finishBundle` the result has no key, since a bundle mixes keys. */
  parDo<U = never, Resource = undefined>(
    definition: ParDoDefinition<T, U, Resource, C> & { finishBundle?: undefined },
  ): Next<C, U>;
  parDo<U = never, Resource = undefined>(definition: ParDoDefinition<T, U, Resource, C>): Stream<U>;

  /**
   * Sends each element to the first branch whose predicate it passes, or else to `rest`.
   * @example const { big, rest } = numbers.partition({ big: (n) => n > 100 });
   */
  partition<const Name extends string>(
    predicates: Readonly<Record<Name, (value: T, context: C) => boolean>>,
    options?: StepOptions,
  ): Record<Name | "rest", Next<C, T>>;

  /** A key is text, a number, a bigint, a boolean, null, a date or bytes, or an array or plain object of those. */
  keyBy<K, Promised = never>(
    fn: ((value: T, context: C) => K | PromiseLike<Promised>) & Synchronous<Promised>,
    options?: StepOptions,
  ): KeyedStream<K, T>;

  /**
   * Puts elements into windows of event time, for the groupings below.
   * @example stream.window(fixed("1m"), { allowedLateness: "2h" })
   */
  window(fn: WindowFn<T>, options?: WindowOptions): Next<C, T>;

  /** Folds each window, and each key if there is one, into a result. */
  combine<Accumulator, Result>(aggregator: Aggregator<T, Accumulator, Result>, options?: StepOptions): Next<C, Result>;

  /**
   * Pairs each element with a view of `side`, which every worker gets whole and folds with `view`.
   * @example orders.withSideInput(rates, toMap((rate) => rate.currency)).map(([order, rates]) => rates.get(order.currency))
   */
  withSideInput<Side, Accumulator, View>(
    side: Stream<Side>,
    view: Aggregator<Side, Accumulator, View>,
    options?: SideInputOptions,
  ): Next<C, [T, View]>;

  write(sink: Sink<T>, options?: StepOptions): void;

  /** Calls `fn` for each element, and waits if it returns a promise. After a crash, an element can come again. */
  forEach(fn: (value: T, context: C) => unknown, options?: StepOptions): void;

  /** Writes each element as a line of standard output: text as it is, anything else as JSON. */
  print(options?: StepOptions): void;
}

/** Elements of type `T`, each with a timestamp and a window. A stream can feed any number of steps. */
export interface Stream<T> extends Steps<T, Context> {
  /** All the elements of streams that have the same windows. */
  merge<U = T>(...others: Stream<U>[] | [...Stream<U>[], StepOptions]): Stream<T | U>;

  /** Calls a transform: a function from a stream to a stream. `name` goes in front of the names of its steps. */
  apply<Result>(transform: (stream: Stream<T>) => Result, options?: StepOptions): Result;
}

/** A stream whose elements each have a key. State, timers and groupings are per key, and their results keep it. */
export interface KeyedStream<K, T> extends Steps<T, KeyedContext<K>> {
  /** The result is keyed if all the streams are. */
  merge<U = T>(...others: KeyedStream<K, U>[] | [...KeyedStream<K, U>[], StepOptions]): KeyedStream<K, T | U>;
  merge<U = T>(...others: Stream<U>[] | [...Stream<U>[], StepOptions]): Stream<T | U>;

  apply<Result>(transform: (stream: KeyedStream<K, T>) => Result, options?: StepOptions): Result;

  /** Gives `[key, value]`. */
  entries(options?: StepOptions): KeyedStream<K, [K, T]>;

  /** Gives each key's values per window. A group that didn't fit in memory is read from disk: don't keep it for later. */
  groupByKey(options?: StepOptions): KeyedStream<K, Iterable<T>>;

  /** Gives arrays of `size` values, and a shorter one when a limit is reached or the window ends. */
  groupIntoBatches(size: number, options?: BatchOptions): KeyedStream<K, T[]>;

  /** Gives, for each element, the result over its key's elements so far. */
  running<Accumulator, Result>(
    aggregator: Aggregator<T, Accumulator, Result>,
    options?: StepOptions,
  ): KeyedStream<K, Result>;

  /** Keeps only each key's first element. The key is forgotten `ttl` of processing time after it. */
  distinct(options?: StepOptions & { ttl?: Duration }): KeyedStream<K, T>;

  /** Your own step with state and timers. */
  process<U = never, S extends StateSpecs = Record<never, never>, const M extends TimerSpecs = Record<never, never>>(
    definition: ProcessDefinition<K, T, U, S, M>,
  ): KeyedStream<K, U>;

  /** Gives both streams' values for each key and window. */
  coGroup<U>(other: KeyedStream<K, U>, options?: StepOptions): KeyedStream<K, [T[], U[]]>;

  /** Gives every pair that shares a key and a window. A missing side is `undefined`. */
  join<U>(other: KeyedStream<K, U>, options?: StepOptions & { type?: "inner" }): KeyedStream<K, [T, U]>;
  join<U>(other: KeyedStream<K, U>, options: StepOptions & { type: "left" }): KeyedStream<K, [T, U | undefined]>;
  join<U>(
    other: KeyedStream<K, U>,
    options: StepOptions & { type: "outer" },
  ): KeyedStream<K, [T | undefined, U | undefined]>;

  /**
   * Gives every pair that shares a key and lies close in event time.
   * @example orders.intervalJoin(payments, { from: 0, to: "1h" })
   */
  intervalJoin<U>(other: KeyedStream<K, U>, options: IntervalJoinOptions): KeyedStream<K, [T, U]>;

  /** Pairs each element with its key's row in `table`, a stream of new rows in which null or undefined deletes. */
  lookupJoin<U>(table: KeyedStream<K, U>, options?: LookupJoinOptions): KeyedStream<K, [T, NonNullable<U> | undefined]>;
}
