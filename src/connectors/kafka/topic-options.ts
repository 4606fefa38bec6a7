import { show, usageError } from "../../base/errors.js";
import { checkInteger, checkOptionNames } from "../../base/options.js";

/** How to make a topic that is missing. What isn't given is left to the brokers' defaults. */
export interface KafkaNewTopic {
  readonly partitions?: number;
  readonly replicas?: number;
  /** Topic settings, such as `{ "cleanup.policy": "compact" }`. */
  readonly config?: Readonly<Record<string, string | number | boolean>>;
}

export const TOPIC_RULE = "1 to 249 letters, digits, dots, dashes and underscores";

export function isTopicName(name: unknown): name is string {
  return typeof name === "string" && /^[\w.-]{1,249}$/.test(name) && name !== "." && name !== "..";
}

export function checkTopicName(what: string, name: unknown): string {
  if (isTopicName(name)) return name;
  throw usageError("BAD_OPTION", `${what} must be a name of ${TOPIC_RULE}, but is ${show(name)}.`);
}

export function checkNewTopic(owner: string, option: boolean | KafkaNewTopic = false): KafkaNewTopic | undefined {
  if (typeof option === "boolean") return option ? {} : undefined;
  checkOptionNames(`The createTopic option of ${owner}`, option, ["partitions", "replicas", "config"]);
  checkInteger(`The partitions of the topic that ${owner} creates`, option.partitions ?? 1, 1, 2 ** 31 - 1);
  checkInteger(`The replicas of the topic that ${owner} creates`, option.replicas ?? 1, 1, 2 ** 15 - 1);
  return option;
}
