import type { Engine } from "./engine.js";
import { flink, flinkOnRocksDb, kafkaStreams } from "./java.js";
import { loop, millrace, millraceOnFlink, millraceOnFlinkRocksDb, udsv } from "./node.js";
import { millraceOnSpark, spark } from "./spark.js";

/** In the order of the table. */
export const ENGINES: readonly Engine[] = [
  millrace,
  millraceOnFlink,
  flink,
  millraceOnFlinkRocksDb,
  flinkOnRocksDb,
  millraceOnSpark,
  spark,
  kafkaStreams,
  udsv,
  loop,
];
