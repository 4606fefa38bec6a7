// A step of a random pipeline is the real thing and its model, side by side. All of them take and give the same kind of
// value in the global window, so any can follow any other.

import type { KeyedStream, Stream } from "../../../src/api/stream.js";
import type { Random } from "../random.js";
import type { Row } from "../sinks.js";
import type { Life } from "../world.js";

export interface Value {
  readonly k: number;
  readonly n: number;
}

/** A value in the model, with its timestamp. */
export interface Element extends Value {
  readonly t: number;
}

/** What is certain about a stream, whatever the schedule. A step takes only input on which its own result is certain. */
export interface Facts {
  /** It may give nothing, and never end. */
  readonly mayStaySilent: boolean;
  readonly bounded: boolean;
  /** The timestamps are the same in every run. */
  readonly timed: boolean;
  /** So is the order of each key's elements. */
  readonly ordered: boolean;
  /** Some elements may be behind the watermark. */
  readonly straggles: boolean;
  /** All of it is there when the job starts, and comes before the first watermark. */
  readonly isBacklog: boolean;
  /** The newest time of its sources, if the timestamps are still theirs. */
  readonly newest: number | undefined;
  /** No two elements have one time. */
  readonly hasUniqueTimes: boolean;
  /** It holds panes, which only a sink may take. This makes the rows that can be compared of those that the sink got. */
  readonly finalRows?: (rows: readonly Row[]) => Row[];
}

export interface Input {
  readonly stream: Stream<Value>;
  /** The same, keyed by `k`. */
  readonly keyed: KeyedStream<number, Value>;
}

export interface Building {
  readonly name: string;
  readonly life: Life;
}

export interface Modelling {
  /** Expects the element at `p.failures`, and gives the step's output for it. */
  fail(element: Value): [];
  /** Leaves out those that the job has sent to `p.late` from this step. */
  withoutLate(elements: readonly Element[]): Element[];
}

export interface SimulatedStep {
  readonly text: string;
  /** How the facts differ from those of its first input. */
  readonly gives: Partial<Facts>;
  /** True if what it builds is keyed by `k`. Unless it is given, that is as in the input. */
  readonly isKeyed?: boolean;
  build(inputs: readonly Input[], building: Building): Stream<Value> | KeyedStream<number, Value>;
  model(inputs: readonly (readonly Element[])[], modelling: Modelling): Element[];
}

export interface Choosing {
  readonly random: Random;
  readonly readsFailures: boolean;
  readonly mayRepeat: boolean;
  /** True if no other step of the pipeline is of this kind. */
  readonly isOnlyOne: boolean;
  /** True if nothing but this step reads its first input, or anything above that. */
  readonly hasOwnInput: boolean;
}

/** Gives undefined if it can't take these inputs. Its parameters say how many it has. */
export type StepKind = (choosing: Choosing, input: Facts, other: Facts) => SimulatedStep | undefined;

/** A number that depends on all of these, and on their order. */
export const mix = (...numbers: number[]): number =>
  numbers.reduce((hash, number) => (((hash * 31 + number + 7) % 997) + 997) % 997, 1);

export const total = (values: Iterable<Value>): number => [...values].reduce((sum, { n }) => sum + n, 0);

export function groupsOf<T>(items: readonly T[], keyOf: (item: T) => unknown): T[][] {
  const groups = new Map<unknown, T[]>();
  for (const item of items) groups.set(keyOf(item), [...(groups.get(keyOf(item)) ?? []), item]);
  return [...groups.values()];
}

export const byKey = (elements: readonly Element[]): Element[][] => groupsOf(elements, ({ k }) => k);
export const inTimeOrder = (elements: readonly Element[]): Element[] => elements.toSorted((a, b) => a.t - b.t);

/** Of a step that keeps elements, and gives others later. */
export const REMADE = { isBacklog: false, newest: undefined, hasUniqueTimes: false, ordered: false };
export const UNTIMED = { ...REMADE, timed: false, straggles: false };
