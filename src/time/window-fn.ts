import { MillraceError, show, usageError } from "../base/errors.js";
import { checkChoice, checkFunction, checkInteger, checkOptionNames } from "../base/options.js";
import { type Duration, formatDuration, toMillis } from "./duration.js";
import { GLOBAL_WINDOW, type Window } from "./window.js";

/** Says which windows an element belongs to. */
export interface WindowFn<T = unknown> {
  /** Names the windows, such as "fixed(1m)". Streams can be joined, and state restored, only if it is the same. */
  readonly description: string;
  /** True if a key's windows become one where they overlap. */
  readonly merges: boolean;
  readonly assign: (timestamp: number, value: T) => readonly Window[];
  /** @internal For sliding windows: how many an element is in, at most. */
  readonly overlap?: number;
  /** @internal For sliding windows: the time between the starts of two. */
  readonly period?: number;
}

/** An element is copied into each of its windows, so a typing slip such as sliding("30d", "1ms") must not get far. */
const MAX_WINDOWS_PER_ELEMENT = 100_000;

function floorTo(time: number, step: number, offset: number): number {
  const past = (time - offset) % step;
  return time - (past < 0 ? past + step : past);
}

function describe(name: string, sizes: readonly number[], offset: number): string {
  return `${name}(${[...sizes.map(formatDuration), ...(offset ? [`offset ${formatDuration(offset)}`] : [])].join(", ")})`;
}

function offsetOf(owner: string, options: { offset?: Duration } | undefined, step: number): number {
  checkOptionNames(owner, options, ["offset"]);
  const offset = toMillis(options?.offset ?? 0, `The offset of ${owner}`, -Infinity);
  return ((offset % step) + step) % step;
}

/** A span of time whose elements all get the same windows. */
export interface Slice extends Window {
  readonly windows: readonly Window[];
}

/** Neighbouring elements are close in time, so the last two slices answer nearly every call with no allocation. */
export function bySlice(description: string, sliceAt: (timestamp: number) => Slice): WindowFn {
  let newer: Slice = { start: Number.NaN, end: Number.NaN, windows: [] };
  let older = newer;
  const assign = (timestamp: number): readonly Window[] => {
    if (timestamp >= newer.start && timestamp < newer.end) return newer.windows;
    if (timestamp >= older.start && timestamp < older.end) return older.windows;
    older = newer;
    newer = sliceAt(timestamp);
    return newer.windows;
  };
  return Object.freeze({ description, merges: false, assign });
}

/** Windows of one size, back to back, aligned to the epoch plus `offset`. */
export function fixed(size: Duration, options?: { offset?: Duration }): WindowFn {
  const length = toMillis(size, "The size of fixed()", 1);
  const offset = offsetOf("fixed()", options, length);
  return bySlice(describe("fixed", [length], offset), (timestamp) => {
    const start = floorTo(timestamp, length, offset);
    return { start, end: start + length, windows: [Object.freeze({ start, end: start + length })] };
  });
}

/** Windows of one size, of which a new one starts every `period`. */
export function sliding(size: Duration, period: Duration, options?: { offset?: Duration }): WindowFn {
  const length = toMillis(size, "The size of sliding()", 1);
  const step = toMillis(period, "The period of sliding()", 1);
  const offset = offsetOf("sliding()", options, step);
  const overlap = Math.ceil(length / step);
  checkInteger("The size of sliding() divided by its period", overlap, 1, MAX_WINDOWS_PER_ELEMENT);
  const fn = bySlice(describe("sliding", [length, step], offset), (timestamp) => {
    const newest = floorTo(timestamp, step, offset);
    const windows: Window[] = [];
    let start = newest;
    for (; start + length > timestamp; start -= step) windows.push(Object.freeze({ start, end: start + length }));
    // The set changes when a window starts or ends.
    return {
      start: Math.max(newest, start + length),
      end: Math.min(newest + step, start + step + length),
      windows: windows.reverse(),
    };
  });
  return Object.freeze({ ...fn, overlap, period: step });
}

/** Per key, a window for each burst of elements that are less than `gap` apart. */
export function sessions(gap: Duration): WindowFn {
  const length = toMillis(gap, "The gap of sessions()", 1);
  return Object.freeze({
    description: describe("sessions", [length], 0),
    merges: true,
    assign: (timestamp: number) => [{ start: timestamp, end: timestamp + length }],
  });
}

const ONLY_GLOBAL = [GLOBAL_WINDOW];
const GLOBAL: WindowFn = Object.freeze({ description: "globalWindow()", merges: false, assign: () => ONLY_GLOBAL });

/** One window for all time, which closes when the input ends. */
export function globalWindow(): WindowFn {
  return GLOBAL;
}

export function isGlobal(fn: WindowFn<never>): boolean {
  return fn.description === GLOBAL.description;
}

/** Your own windows. `name` stands for their rule: change it when the rule changes, so that old state is refused. */
export function customWindows<T = unknown>(definition: {
  name: string;
  assign(timestamp: number, value: T): Iterable<Window>;
  merges?: boolean;
}): WindowFn<T> {
  checkOptionNames("customWindows()", definition, ["name", "assign", "merges"]);
  checkFunction("The assign of customWindows()", definition?.assign);
  if (typeof definition.name !== "string" || definition.name === "") {
    throw usageError("BAD_OPTION", `The name of customWindows() must be text, but is ${show(definition.name)}.`);
  }
  const assign = (timestamp: number, value: T): Window[] => {
    const windows: Window[] = [];
    for (const window of definition.assign(timestamp, value)) {
      const { start, end } = window;
      if (!Number.isSafeInteger(start) || !Number.isSafeInteger(end) || start >= end || end <= timestamp) {
        const rule = `whole times, with the end after the start and after the timestamp ${timestamp}`;
        throw new MillraceError("BAD_WINDOW", `${show(window)} is not a window: it needs ${rule}.`);
      }
      checkInteger("The number of an element's windows", windows.push({ start, end }), 1, MAX_WINDOWS_PER_ELEMENT);
    }
    return windows;
  };
  return Object.freeze({
    description: `customWindows(${definition.name})`,
    merges: checkChoice("The merges of customWindows()", definition.merges ?? false, [true, false]),
    assign,
  });
}
