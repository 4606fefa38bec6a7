// Kafka, over its own protocol. A split is a partition, and its position is an offset that the job keeps, not the
// group.
//
// The invariant: a transaction writes output together with its marker, and is never resumed, so downtime of any length
// loses nothing. Only readers with `read_committed` see each record once.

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
