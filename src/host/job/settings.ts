import { getHeapStatistics } from "node:v8";
import { toError, usageError } from "../../base/errors.js";
import { defaultLogger, type Logger } from "../../base/log.js";
import { checkChoice, checkInteger, checkOptionNames } from "../../base/options.js";
import { toBytes } from "../../base/size.js";
import { KEY_GROUPS } from "../../batch/key-groups.js";
import { toMillis } from "../../time/duration.js";
import type { RunOptions } from "./job.js";

const MIN_MEMORY = 64 * 1024;

/** The options of an embedded run, checked and with their defaults. */
export interface Settings {
  readonly url: URL | undefined;
  readonly options: unknown;
  readonly state: string | undefined;
  readonly fresh: boolean;
  readonly from: string | undefined;
  readonly allowDroppedState: boolean;
  readonly allowRepeats: boolean;
  readonly workers: number;
  readonly checkpointEvery: number;
  readonly guarantee: "exactly-once" | "at-least-once";
  readonly memory: number;
  readonly restart: { readonly attempts: number; readonly delay: number; readonly maxDelay: number };
  readonly log: Logger;
}

function memoryOf({ memory }: RunOptions): number {
  if (memory === undefined) return Math.min(2 ** 30, getHeapStatistics().heap_size_limit / 2);
  if (memory === Infinity) return memory;
  return checkInteger("The memory of a job, in bytes,", toBytes(memory, "The memory of a job"), MIN_MEMORY);
}

function restartOf({ restart = {}, state }: RunOptions): Settings["restart"] {
  const policy = restart === false ? { attempts: 0 } : restart;
  checkOptionNames("The restart policy", policy, ["attempts", "delay", "maxDelay"]);
  const attempts = checkInteger("The attempts of the restart policy", policy.attempts ?? 10, 0);
  return {
    attempts: state === undefined ? 0 : attempts,
    delay: toMillis(policy.delay ?? "1s", "The delay of the restart policy"),
    maxDelay: toMillis(policy.maxDelay ?? "1m", "The maxDelay of the restart policy"),
  };
}

/** Each thread gets a copy of the options. */
export function checkThreadOptions({ workers, options }: Settings): void {
  try {
    if (workers > 1) structuredClone(options);
  } catch (error) {
    throw usageError(
      "BAD_OPTION",
      `With more than one worker, the pipeline's options must be plain data: ${toError(error).message} Build that value inside the pipeline instead.`,
    );
  }
}

export function settingsOf(url: URL | undefined, given: RunOptions): Settings {
  const workers = checkInteger("The number of workers", given.workers ?? 1, 1, KEY_GROUPS);
  if (workers > 1 && !url) {
    throw usageError(
      "NEEDS_URL",
      "Each worker imports the pipeline, so give run() its module's URL to use more than one.",
    );
  }
  if (given.state !== undefined && (typeof given.state !== "string" || given.state === "")) {
    throw usageError("BAD_OPTION", "The state of a job must be the path of a folder.");
  }
  if (given.from !== undefined && (typeof given.from !== "string" || given.from === "")) {
    throw usageError("BAD_OPTION", "The savepoint to start from must be the path of a file.");
  }
  // Text such as "false" would count as true, and delete state.
  const flag = (name: "fresh" | "allowDroppedState" | "allowRepeats"): boolean =>
    checkChoice(`The option ${name}`, given[name] ?? false, [true, false]);
  return {
    url,
    options: given.options,
    state: given.state,
    fresh: flag("fresh"),
    from: given.from,
    allowDroppedState: flag("allowDroppedState"),
    allowRepeats: flag("allowRepeats"),
    workers,
    checkpointEvery: toMillis(given.checkpointEvery ?? "1s", "The time between checkpoints", 1),
    guarantee: checkChoice("The guarantee", given.guarantee ?? "exactly-once", ["exactly-once", "at-least-once"]),
    memory: memoryOf(given),
    restart: restartOf(given),
    log: given.log ?? defaultLogger,
  };
}
