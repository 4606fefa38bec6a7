// What the job's API answers. Times are epoch milliseconds. The dashboard imports the types.
import { anything, array, boolean, choice, number, object, optional, string, type TypeOf } from "./json-schema.js";

const watermark = optional(number("Left out before the first one, and after the end"));
const window = optional(object({ start: number(), end: number() }));
const keyId = string("The key as text that a parameter accepts");

const SPLIT = object({
  id: string(),
  status: choice(["waiting", "behind", "caughtUp", "paused", "idle"]),
  watermark,
  lag: optional(number("What is still to be read, in the source's own unit")),
});
export type SplitView = TypeOf<typeof SPLIT>;

const STEP = object({
  name: string(),
  kind: string("The method that made it"),
  role: choice(["source", "stateless", "stateful", "sink"]),
  description: optional(string()),
  inputs: array(string(), "The steps that feed it"),
  received: number(),
  emitted: number(),
  failures: number(),
  late: number(),
  receivedPerSecond: number(),
  emittedPerSecond: number(),
  backpressure: number("The share of the last seconds, from 0 to 1, in which the steps above had to wait for it"),
  watermark,
  ended: boolean(),
  cachedEntries: number("Keys and windows that have state in memory"),
  splitCount: number(),
  splits: array(SPLIT, "The 100 that hold the watermark back most"),
  custom: array(
    object({
      type: choice(["counter", "gauge", "histogram"]),
      name: string(),
      value: optional(number("Of a histogram, the sum")),
      count: optional(number("Of a histogram")),
    }),
  ),
});
export type StepView = TypeOf<typeof STEP>;

export const JOB = object({
  name: string(),
  status: string(),
  now: number("The job's clock"),
  startedAt: number(),
  workers: number(),
  restarts: number(),
  durable: boolean("True if it has a state folder"),
  inspectable: boolean("False on a cluster, where samples, reports and state are not available"),
  steps: array(STEP, "Inputs come before the steps that they feed"),
  tables: array(string()),
  checkpoints: array(
    object({ id: number(), completedAt: number(), millis: number(), bytes: number() }),
    "Oldest first",
  ),
});
export type JobView = TypeOf<typeof JOB>;

export const HISTORY = array(
  object({
    at: number(),
    readPerSecond: number(),
    writtenPerSecond: number(),
    lag: optional(number("Over all splits that know theirs")),
    watermarkDelay: optional(number("The clock, less the lowest watermark")),
  }),
);
export type Moment = TypeOf<typeof HISTORY>[number];

export const WATERMARKS = array(
  object({
    step: string("A step with windows or event timers, or else a sink"),
    watermark,
    waitsFor: optional(number("Its next window closes, or timer fires, when the watermark reaches this")),
    cause: choice(["ended", "bounded", "noData", "backlog", "newest", "idle", "buffered", "busy"]),
    heldBy: optional(object({ step: string(), split: optional(string()) })),
    explanation: string(),
  }),
);
export type WatermarkView = TypeOf<typeof WATERMARKS>[number];

export const SAMPLES = array(
  object({ at: number(), value: anything(), key: anything(), timestamp: optional(number()), window }),
);
export type SampleView = TypeOf<typeof SAMPLES>[number];

export const REPORTS = object({
  failures: array(object({ at: number(), step: string(), message: string(), origin: anything(), input: anything() })),
  late: array(
    object({
      at: number(),
      step: string(),
      value: anything(),
      key: anything(),
      timestamp: optional(number()),
      watermark,
    }),
  ),
  warnings: array(object({ at: number(), message: string() })),
});
export type Reports = TypeOf<typeof REPORTS>;

export const KEYS = array(object({ key: anything(), id: keyId }));
export type KeyView = TypeOf<typeof KEYS>[number];

export const STATE = object({
  items: array(
    object({
      kind: string("value, list, map, combining, timer, accumulator, grouped or held"),
      name: optional(string()),
      window,
      mapKey: anything(),
      value: anything(),
      expires: optional(number()),
      tag: optional(string()),
      time: optional(number("When a timer is due, or a held element's timestamp")),
    }),
    "A list, map or group gives one for each of its items",
  ),
  more: boolean("True if the limit left some out"),
});
export type StateView = TypeOf<typeof STATE>;

export const ROW = object({ key: anything(), id: keyId, value: anything() });
export type RowView = TypeOf<typeof ROW>;

export const SAVEPOINT = object({ path: string("On the job's machine") });
export const STATUS = object({ status: string() });
export const ERROR = object({ error: object({ code: string(), message: string(), parameter: optional(string()) }) });
