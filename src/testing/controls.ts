// What a harness for a transform and one for a whole pipeline have in common.

import { show, usageError } from "../base/errors.js";
import { checkChoice, checkInteger, checkOptionNames } from "../base/options.js";
import { type Size, toBytes } from "../base/size.js";
import { KEY_GROUPS } from "../batch/key-groups.js";
import { copyValue } from "../codecs/value.js";
import type { Failure, LateElement } from "../graph/context.js";
import type { Graph } from "../graph/graph.js";
import type { UserMetric } from "../graph/metrics.js";
import { type Duration, toMillis } from "../time/duration.js";
import { census } from "./census.js";
import { stepNamed } from "./swap.js";
import type { TestElement } from "./test-element.js";
import { TestHost } from "./test-host.js";

export interface HostOptions {
  /** How many workers share the keys. They run in the test's thread, and exchange bytes. 1 unless set. */
  readonly workers?: number;
  /** How much state a worker keeps in memory. With 1, nearly every use reads it back from its stored bytes. */
  readonly memory?: Size;
  /** How much real time a step's promise is waited for, before it counts as hanging. 1 s unless set. */
  readonly patience?: Duration;
  /**
   * What a checkpoint does with unfinished calls of `mapAsync`. "finish", the default, moves the clock through their
   * timeouts and retries. "store" keeps them for after a restart, as a running job does.
   */
  readonly calls?: "finish" | "store";
}

export const HOST_OPTIONS = ["workers", "memory", "patience", "calls"];

/** One source of the code under test. Each call resolves once all that it leads to has happened. */
export interface HarnessInput<T> {
  /** Unless given, the timestamp is that of the source's `timestamp` function, or else the clock's. */
  push(value: T, timestamp?: number): Promise<void>;
  /** Pushes values as one batch. */
  pushAll(values: Iterable<T>, timestamp?: (value: T) => number): Promise<void>;
  advanceWatermark(time: number): Promise<void>;
  end(): Promise<void>;
}

export interface HarnessOutput<T> {
  /** The values since the last take. */
  take(): T[];
  /** Like `take`, with each value's key, timestamp, window and pane. */
  takeElements(): TestElement<T>[];
}

export interface HarnessControls extends AsyncDisposable {
  /** The virtual clock, which starts at 0. */
  readonly now: number;
  /** Moves the watermark of every input. */
  advanceWatermark(time: number): Promise<void>;
  /** Moves the clock, stopping at each timer, expiry, timeout and retry on the way. */
  advanceClock(duration: Duration): Promise<void>;
  /** Ends every input, and runs to the end. */
  end(): Promise<void>;
  /** With `takes`, the clock jumps that far in the middle of it: once the barriers are in, and before the cut. */
  checkpoint(options?: { readonly takes?: Duration }): Promise<void>;
  /** Loses everything since the last checkpoint, and replays it. What has been taken doesn't come again. */
  crash(): Promise<void>;
  /** All the elements so far that came too late. */
  late(): LateElement[];
  /** All the failures so far. */
  failures(): Failure[];
  /** How many pieces of state are stored: one per step, key, window and name. A key's sessions count as one. */
  stateCount(): number;
  /** How many timers are set. */
  timerCount(): number;
  /** What a step's functions have recorded through `context.metrics`, since the last restart or crash. */
  metrics(step: string): UserMetric[];
  /** Runs each `teardown` without ending the input. After `end` there is no need. */
  close(): Promise<void>;
}

function workerCount(workers: number): number {
  return checkInteger("The number of workers", workers, 1, KEY_GROUPS);
}

export function testHostOf(
  build: () => Graph,
  { workers = 1, memory, patience = "1s", calls = "finish" }: HostOptions,
  strict = false,
): TestHost {
  return new TestHost({
    build,
    strict,
    keepsCalls: checkChoice("The calls of a harness", calls, ["finish", "store"]) === "store",
    workers: workerCount(workers),
    memory: memory === undefined ? Infinity : toBytes(memory, "The memory of a harness"),
    patience: toMillis(patience, "The patience of a harness"),
    storesEagerly: true,
  });
}

async function advanceWatermark(testHost: TestHost, sources: string[], time: number): Promise<void> {
  if (typeof time !== "number" || Number.isNaN(time)) {
    throw usageError("BAD_OPTION", `advanceWatermark takes a time in epoch milliseconds, but got ${show(time)}.`);
  }
  return testHost.act({ type: "watermark", sources, time: Math.floor(time) });
}

export function inputOf<T>(testHost: TestHost, source: string): HarnessInput<T> {
  const pushAll = async (given: Iterable<T>, timestamp?: (value: T) => number): Promise<void> => {
    const values = Array.from(given, copyValue);
    return testHost.act({
      type: "push",
      source,
      values,
      timestamps: timestamp && values.map((value) => timestamp(value)),
    });
  };
  return {
    pushAll,
    push: (value, timestamp) => pushAll([value], timestamp === undefined ? undefined : () => timestamp),
    advanceWatermark: (time) => advanceWatermark(testHost, [source], time),
    end: () => advanceWatermark(testHost, [source], Infinity),
  };
}

export function outputOf<T>(testHost: TestHost, sink: string): HarnessOutput<T> {
  const takeElements = (): TestElement<T>[] => testHost.outputOf(sink).take() as TestElement<T>[];
  return { takeElements, take: () => takeElements().map(({ value }) => value) };
}

/** Adds `own` to the controls. A spread would freeze `now`. */
export function withControls<Own extends object>(testHost: TestHost, own: Own): Own & HarnessControls {
  const controls: HarnessControls = {
    get now() {
      return testHost.now;
    },
    advanceWatermark: (time) => advanceWatermark(testHost, testHost.sources, time),
    advanceClock: async (duration) =>
      testHost.act({ type: "clock", by: toMillis(duration, "The duration of advanceClock") }),
    end: () => advanceWatermark(testHost, testHost.sources, Infinity),
    async checkpoint(options) {
      checkOptionNames("checkpoint", options, ["takes"]);
      const by = toMillis(options?.takes ?? 0, "The takes of a checkpoint");
      // A stage takes its barrier in with its first slice, and those below it follow.
      return testHost.checkpoint({ by, after: testHost.graph.steps.length });
    },
    crash: () => testHost.crash(),
    late: () => testHost.late.peek(),
    failures: () => testHost.failures.peek(),
    stateCount: () => census(testHost.workers.state, testHost.graph).state,
    timerCount: () => census(testHost.workers.state, testHost.graph).timers,
    metrics: (step) => testHost.workers.meters[stepNamed(testHost.graph, "any", step).index].user.read(),
    close: () => testHost.close(),
    [Symbol.asyncDispose]: () => testHost.close(),
  };
  return Object.assign(controls, own);
}

export interface RestartOptions {
  /** How far the clock jumps while the job is down. */
  readonly downtime?: Duration;
  /** Another number of workers to come back with. */
  readonly workers?: number;
  /** Deletes the state that new code would orphan, where it would otherwise be refused. */
  readonly allowDroppedState?: boolean;
}

export const RESTART_OPTIONS = ["downtime", "workers", "allowDroppedState"];

export function restartHost(testHost: TestHost, options: RestartOptions, build?: () => Graph): Promise<void> {
  const { downtime = 0, workers, allowDroppedState = false } = options;
  checkChoice("The allowDroppedState of a restart", allowDroppedState, [true, false]);
  const changes = { ...(build && { build }), ...(workers !== undefined && { workers: workerCount(workers) }) };
  return testHost.restart(changes, toMillis(downtime, "The downtime of a restart"), allowDroppedState);
}
