// Turns what a user passed to a step into a core step, or refuses it in a sentence that names the step.
import { show, usageError } from "../base/errors.js";
import { checkChoice, checkFunction, checkInteger, checkOptionNames } from "../base/options.js";
import type { StepName } from "../graph/builder.js";
import type { AsyncOp, ParDoOp, ReadOp, Windowing } from "../graph/graph.js";
import type { AsyncOptions } from "../graph/par-do.js";
import type { CoreProcess } from "../graph/process.js";
import type { Source } from "../graph/source.js";
import { checkStateSpec } from "../graph/state.js";
import { type Duration, toMillis } from "../time/duration.js";
import { afterWatermark, checkTrigger } from "../time/trigger.js";
import type { WindowFn } from "../time/window-fn.js";
import type { ReadOptions, WindowOptions } from "./step-options.js";

/** The kernel tracks which timers led to which in the bits of a small integer. */
const MAX_TIMER_NAMES = 30;

export function optionOf(step: StepName, option: string): string {
  return `The ${option} of the step "${step.name}"`;
}

export function millisOf(step: StepName, option: string, duration: Duration | undefined, min = 0): number | undefined {
  return duration === undefined ? undefined : toMillis(duration, optionOf(step, option), min);
}

export function checkSynchronous<Fn>(step: StepName, fn: Fn, role = "function"): Fn {
  checkFunction(optionOf(step, role), fn);
  if (/^Async/.test(String((fn as { [Symbol.toStringTag]?: string })[Symbol.toStringTag]))) {
    throw usageError(
      "ASYNC_FUNCTION",
      `${optionOf(step, role)} is async, but ${step.kind} can't wait for a promise; use mapAsync for that.`,
    );
  }
  return fn;
}

export function checkKind(step: StepName, role: string, value: unknown, isRight: boolean, example: string): void {
  if (!isRight)
    throw usageError("BAD_OPTION", `${optionOf(step, role)} must be like ${example}, but is ${show(value)}.`);
}

export function readOp(step: StepName, source: Source<unknown>, options: ReadOptions<unknown> = {}): ReadOp {
  checkKind(step, "source", source, typeof source?.open === "function", "fromValues([1, 2])");
  const { timestamp, limit, idle } = options;
  const maxDelay = millisOf(step, "maxDelay", options.maxDelay) ?? (source.bounded ? Infinity : 1000);
  return {
    op: "read",
    source,
    timestamp: timestamp === undefined ? undefined : checkSynchronous(step, timestamp, "timestamp"),
    limit: limit === undefined ? undefined : checkInteger(optionOf(step, "limit"), limit, 0),
    watermarks: {
      maxDelay,
      maxAhead: millisOf(step, "maxAhead", options.maxAhead) ?? 300_000,
      idle: idle === "hold" || source.bounded ? Infinity : (millisOf(step, "idle", idle, 1) ?? 5000),
      firstIdle: idle === undefined && !source.bounded ? 60_000 : undefined,
    },
  };
}

export function windowingOf(step: StepName, fn: WindowFn, options: WindowOptions = {}): Windowing {
  checkKind(step, "first argument", fn, typeof fn?.assign === "function", 'fixed("1m")');
  return {
    fn,
    merges: fn.merges,
    trigger: checkTrigger(optionOf(step, "trigger"), options.trigger ?? afterWatermark()),
    allowedLateness: millisOf(step, "allowedLateness", options.allowedLateness) ?? 0,
    accumulate: checkChoice(optionOf(step, "accumulate"), options.accumulate ?? true, [true, false]),
  };
}

export function asyncOp(step: StepName, fn: AsyncOp["fn"], options: AsyncOptions = {}): AsyncOp {
  checkFunction(optionOf(step, "function"), fn);
  const given = options.retry ?? 0;
  const retry = typeof given === "object" ? given : { attempts: checkInteger(optionOf(step, "retry"), given, 0) + 1 };
  checkOptionNames(optionOf(step, "retry"), retry, ["attempts", "delay", "maxDelay"]);
  return {
    op: "async",
    fn,
    concurrency: checkInteger(optionOf(step, "concurrency"), options.concurrency ?? 16, 1, 100_000),
    ordered: checkChoice(optionOf(step, "ordered"), options.ordered ?? true, [true, false]),
    timeout: millisOf(step, "timeout", options.timeout, 1) ?? Infinity,
    retry: {
      attempts: checkInteger(optionOf(step, "retry.attempts"), retry.attempts, 1),
      delay: millisOf(step, "retry.delay", retry.delay) ?? 100,
      maxDelay: millisOf(step, "retry.maxDelay", retry.maxDelay) ?? 30_000,
    },
  };
}

export function parDoOp(step: StepName, definition: ParDoOp["definition"]): ParDoOp {
  checkSynchronous(step, definition?.process, "process");
  for (const hook of ["setup", "startBundle", "finishBundle", "teardown"] as const) {
    if (definition[hook] !== undefined) checkFunction(optionOf(step, hook), definition[hook]);
  }
  return { op: "parDo", definition };
}

export function coreProcess(step: StepName, definition: Partial<CoreProcess>): CoreProcess {
  const { state = {}, timers = {}, ordered = false, atEnd = "fire", onElement, onTimer } = definition;
  for (const [name, spec] of Object.entries(state)) checkStateSpec(optionOf(step, `state ${show(name)}`), spec);
  for (const [name, domain] of Object.entries(timers)) {
    checkChoice(optionOf(step, `timer ${show(name)}`), domain, ["event", "processing"]);
  }
  const timerCount = checkInteger(
    optionOf(step, "number of timer names"),
    Object.keys(timers).length,
    0,
    MAX_TIMER_NAMES,
  );
  return {
    state,
    timers,
    ordered: checkChoice(optionOf(step, "ordered"), ordered, [true, false]),
    atEnd: checkChoice(optionOf(step, "atEnd"), atEnd, ["fire", "wait", "drop"]),
    onElement: (checkSynchronous(step, onElement, "onElement") as CoreProcess["onElement"]).bind(definition),
    onTimer: timerCount > 0 ? checkSynchronous(step, onTimer, "onTimer")?.bind(definition) : undefined,
  };
}
