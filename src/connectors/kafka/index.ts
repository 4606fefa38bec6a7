export type { KafkaConnection, KafkaSasl, KafkaTls, KafkaToken } from "./connection-options.js";
export type { KafkaHeaders, ToKafkaOptions } from "./sink/settings.js";
export { toKafka } from "./sink/to-kafka.js";
export type { KafkaRecord } from "./source/decoding.js";
export {
  type FromKafkaOptions,
  type FromKafkaRecordsOptions,
  fromKafka,
  fromKafkaRecords,
} from "./source/from-kafka.js";
export type { KafkaNewTopic } from "./topic-options.js";
