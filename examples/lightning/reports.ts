import { int64, type PipelineBuilder, type Stream } from "millrace";
import { fromKafka, toKafka } from "millrace/kafka";
import { emulate } from "./emulator.js";
import { type Lightning, lightningJson } from "./lightning.js";
import type { Options } from "./options.js";

/** The detectors' reports: through Kafka if there is a broker, or else straight from the emulator. */
export function readReports(p: PipelineBuilder, options: Options): Stream<Lightning> {
  const { bootstrap, topic, auto, limit } = options.kafka;
  if (!bootstrap.servers) return emulate(p, options).map(({ report }) => report);

  const kafka = { brokers: bootstrap.servers, topic, value: lightningJson, createTopic: true };
  if (options.emulator.enabled) {
    emulate(p, options).write(
      toKafka({ ...kafka, key: ({ number }) => number, keyCodec: int64(), select: ({ report }) => report }),
      { name: "emulated" },
    );
  }
  return p.read(fromKafka({ ...kafka, start: auto.offset.reset }), {
    name: "reports",
    timestamp: (report) => report.timestamp,
    maxDelay: "2s",
    limit,
  });
}
