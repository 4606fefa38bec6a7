import type { Duration } from "../time/duration.js";
import type { KeyedContext, NotText, Outputs } from "./context.js";
import type { StateSpec } from "./state.js";

export type StateSpecs = Readonly<Record<string, StateSpec>>;
export type TimerSpecs = Readonly<Record<string, "event" | "processing">>;

export interface TaggedTimer {
  /** Sets or moves it. An event timer fires once the watermark is past `time`, a processing timer when the clock reaches it. */
  set(time: number): void;
  /** An event timer counts from `context.timestamp`, a processing timer from the clock. */
  setAfter(delay: Duration): void;
  clear(): void;
}

export interface Timer extends TaggedTimer {
  /** One of any number of timers under this name. `onTimer` finds the tag in its context. */
  tag(tag: string): TaggedTimer;
}

export interface ProcessContext<K, S extends StateSpecs, M extends TimerSpecs> extends KeyedContext<K> {
  readonly state: { readonly [Name in keyof S]: NonNullable<S[Name]["handle"]> };
  readonly timers: { readonly [Name in keyof M]: Timer };
  /** This step's input watermark. */
  readonly watermark: number;
  /** The processing clock. */
  readonly now: number;
}

export interface TimerContext<K, S extends StateSpecs, M extends TimerSpecs> extends ProcessContext<K, S, M> {
  readonly tag: string | undefined;
}

/** Your own stateful step. State and timers belong to the key and window of the element in hand. */
export interface ProcessDefinition<K, T, U, S extends StateSpecs, M extends TimerSpecs> {
  /** State is found by this name after a restart, so give one to any step that you may move. */
  readonly name?: string;
  readonly state?: S;
  readonly timers?: M;
  /** Holds elements back until the watermark passes, to give each key's elements and event timers in time order. */
  readonly ordered?: boolean;
  /** What becomes of pending processing timers when the input ends. "fire" unless set. */
  readonly atEnd?: "fire" | "wait" | "drop";
  onElement(value: T, context: ProcessContext<K, S, M>): Outputs<U, NotText>;
  onTimer?(name: keyof M & string, context: TimerContext<K, S, M>): Outputs<U, NotText>;
}

/** What the built-in transforms can do besides. */
export interface CoreContext<S extends StateSpecs = StateSpecs, M extends TimerSpecs = TimerSpecs>
  extends TimerContext<unknown, S, M> {
  /** Gives an output with a timestamp of its own, which must be no earlier than the element in hand or the hold. */
  emit(value: unknown, timestamp: number): void;
  /** Keeps the output watermark at or before `time` for this key and window. Infinity lets go. */
  hold(time: number): void;
  /** Sends the element in hand to `p.late`. */
  late(): void;
  /** The latest time that `forget` was given for any key of this key's group. It outlives the keys' own state. */
  readonly forgotten: number;
  forget(time: number): void;
}

export interface CoreProcess<S extends StateSpecs = StateSpecs, M extends TimerSpecs = TimerSpecs> {
  readonly state: S;
  readonly timers: M;
  readonly ordered?: boolean;
  /** With `ordered`: among elements with one timestamp, a lower rank goes first. */
  rank?(value: unknown): number;
  /** Whether an element behind the watermark goes to `p.late`. Unless set, it does if the step is `ordered`. */
  readonly behindWatermark?: "late" | "process";
  /** Undoes a transform's own wrapping of an element that goes to `p.late`. */
  unwrap?(value: unknown): unknown;
  readonly atEnd?: "fire" | "wait" | "drop";
  /** A built-in transform's options, which are stored so that a change of them can be judged. */
  readonly settings?: Readonly<Record<string, number | undefined>>;
  /** Called for each stored key and window when an upgrade passes over the step. It can give no output. */
  onUpgrade?(context: CoreContext<S, M>): void;
  onElement(value: unknown, context: CoreContext<S, M>): unknown;
  onTimer?(name: string, context: CoreContext<S, M>): unknown;
}
