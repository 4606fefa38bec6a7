import { show, usageError } from "../../../base/errors.js";
import { checkChoice, checkOptionNames } from "../../../base/options.js";
import { type Duration, toMillis } from "../../../time/duration.js";
import {
  CONNECTION_OPTIONS,
  type ConnectionSettings,
  checkName,
  connectionSettings,
  type KafkaConnection,
} from "../connection-options.js";
import { checkNewTopic, checkTopicName, type KafkaNewTopic } from "../topic-options.js";

/** What `fromKafka` and `fromKafkaRecords` both take. */
export interface KafkaReadOptions extends KafkaConnection {
  /** A topic, several, or a pattern that also finds topics made later. */
  readonly topic: string | readonly string[] | RegExp;
  /** Where to begin if neither a checkpoint nor `group` says: `"earliest"` (the default), `"latest"` or a time. */
  readonly start?: "earliest" | "latest" | number | Date;
  /** `"latest"` makes the source bounded: it ends where each partition ended when the job first started. */
  readonly end?: "latest";
  /** A consumer group that records the checkpointed offsets. It doesn't share out partitions. */
  readonly group?: string;
  /** `"committed"` (the default) leaves out aborted transactions and waits for open ones. */
  readonly isolation?: "committed" | "uncommitted";
  /** When records are deleted before they are read, or damaged: `"fail"` (the default), or `"skip"` them with a warning. */
  readonly onLostRecords?: "fail" | "skip";
  /** Creates a named topic that is missing. */
  readonly createTopic?: boolean | KafkaNewTopic;
  /** How often to look for new partitions and topics: every 5 s unless given. */
  readonly discoverEvery?: Duration;
}

export interface SourceSettings {
  readonly connection: ConnectionSettings;
  readonly topics: readonly string[] | RegExp;
  readonly start: "earliest" | "latest" | number;
  readonly bounded: boolean;
  readonly group: string | undefined;
  readonly isolation: "committed" | "uncommitted";
  readonly skipLost: boolean;
  readonly create: KafkaNewTopic | undefined;
  readonly discoverEvery: number;
}

const READ_OPTIONS = ["topic", "start", "end", "group", "isolation", "onLostRecords", "createTopic", "discoverEvery"];

function checkTopics(owner: string, topic: KafkaReadOptions["topic"]): SourceSettings["topics"] {
  // These two flags would make each test depend on the one before.
  if (topic instanceof RegExp) return new RegExp(topic.source, topic.flags.replace(/[gy]/g, ""));
  const names = Array.isArray(topic) && topic.length > 0 ? topic : [topic];
  return [...new Set(names.map((name) => checkTopicName(`The topic of ${owner}`, name)))];
}

function checkStart(owner: string, start: KafkaReadOptions["start"] = "earliest"): SourceSettings["start"] {
  const given = start instanceof Date ? start.getTime() : start;
  if (given === "earliest" || given === "latest" || (Number.isSafeInteger(given) && given >= 0)) return given;
  throw usageError(
    "BAD_OPTION",
    `The start of ${owner} must be "earliest", "latest", a Date or epoch milliseconds, but is ${show(start)}.`,
  );
}

/** `own` names the options that only this function has. */
export function sourceSettings(owner: string, options: KafkaReadOptions, own: readonly string[]): SourceSettings {
  checkOptionNames(owner, options ?? null, [...CONNECTION_OPTIONS, ...READ_OPTIONS, ...own]);
  const { end, group, isolation = "committed", onLostRecords = "fail", discoverEvery = "5s" } = options;
  return {
    connection: connectionSettings(owner, options),
    topics: checkTopics(owner, options.topic),
    start: checkStart(owner, options.start),
    bounded: end !== undefined && checkChoice(`The end of ${owner}`, end, ["latest"]) === "latest",
    group: group === undefined ? undefined : checkName(`The group of ${owner}`, group),
    isolation: checkChoice(`The isolation of ${owner}`, isolation, ["committed", "uncommitted"]),
    skipLost: checkChoice(`The onLostRecords of ${owner}`, onLostRecords, ["fail", "skip"]) === "skip",
    create: checkNewTopic(owner, options.createTopic),
    discoverEvery: toMillis(discoverEvery, `The discoverEvery of ${owner}`, 10),
  };
}

/** A pattern passes over the names that start with two underscores, which by custom hold bookkeeping. */
export function readsTopic({ topics }: SourceSettings, name: string): boolean {
  return topics instanceof RegExp ? !name.startsWith("__") && topics.test(name) : topics.includes(name);
}
