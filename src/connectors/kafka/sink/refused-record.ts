import { MillraceError, show } from "../../../base/errors.js";
import { tryUtf8 } from "../../../codecs/utf8.js";
import type { Rejection } from "../../../graph/sink.js";
import { codeName } from "../cluster/client.js";
import { Code } from "../cluster/faults.js";
import type { Payload } from "./payload.js";

/** A record that Kafka will never take, with the error code that says why. */
export interface RefusedRecord {
  readonly payload: Payload;
  readonly record: number;
  readonly topic: string;
  readonly code: number;
}

const ADVICE: Readonly<Record<number, string>> = {
  [Code.messageTooLarge]: "raise the topic's max.message.bytes",
  [Code.recordListTooLarge]: "raise the topic's segment.bytes",
  [Code.invalidRecord]: "a compacted topic needs a key in every record",
  [Code.invalidTimestamp]: "its time is outside what the topic allows",
  [Code.unknownTopic]: "create the topic, or set createTopic",
  [Code.topicNotAuthorized]: "this user has no access to that topic",
  [Code.invalidTopic]: "that name clashes with another topic's",
};

export function toRejection({ payload, record, topic, code }: RefusedRecord): Rejection {
  const { size, key, value } = payload.describe(record);
  const keyText = key && (tryUtf8(key, 0, key.length) ?? `0x${key.toString("hex", 0, 100)}`);
  const named = `a record of ${size} bytes with ${keyText === null ? "no key" : `the key ${show(keyText)}`}`;
  const message = `Kafka refused ${named} for the topic "${topic}" (${codeName(code)}); ${ADVICE[code]}.`;
  const error = new MillraceError("KAFKA_RECORD_REFUSED", message);
  return { entry: payload.entry, error, input: value && new Uint8Array(value) };
}
