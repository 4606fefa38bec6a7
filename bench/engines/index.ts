import type { Engine } from "./engine.js";
import { flink, kafkaStreams } from "./java.js";
import { loop, millrace, udsv } from "./node.js";

/** In the order of the table. */
export const ENGINES: readonly Engine[] = [millrace, flink, kafkaStreams, udsv, loop];
