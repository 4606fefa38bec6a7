import { existsSync, mkdtempSync, renameSync, rmSync } from "node:fs";
import { delimiter } from "node:path";
import { runChild } from "../../scripts/services/child.mjs";
import { KAFKA_VERSION } from "../../scripts/services/kafka.mjs";
import { mavenClassPath } from "../../scripts/services/maven.mjs";
import { SPARK_ARTIFACTS } from "../../scripts/services/spark.mjs";
import { benchFile, cachePath, sourcesOf } from "../cache.js";
import { bothParallelisms, type Command, type Engine } from "./engine.js";

const FLINK = ["clients", "streaming-java", "connector-base", "connector-files", "statebackend-rocksdb"];
const COMMON = ["org.apache.avro:avro:1.12.0", "org.slf4j:slf4j-nop:1.7.36"];
const KAFKA = [`org.apache.kafka:kafka-streams:${KAFKA_VERSION}`, ...COMMON];

/** Each program has its own class path, so that Flink's connector keeps the Kafka client that it was built for. */
const ARTIFACTS = {
  FlinkPeer: [
    ...FLINK.map((part) => `org.apache.flink:flink-${part}:2.2.1`),
    "org.apache.flink:flink-connector-kafka:5.0.0-2.2",
    ...COMMON,
  ],
  SparkPeer: SPARK_ARTIFACTS,
  StreamsPeer: KAFKA,
  LoadTopic: KAFKA,
  LatencyProbe: KAFKA,
  WritePeer: KAFKA,
};

/** The command of a program in bench/java, which is compiled at its first use. */
export async function java(program: keyof typeof ARTIFACTS, scratch: string, ...args: string[]): Promise<Command> {
  const jars = await mavenClassPath("bench", ARTIFACTS[program]);
  const classes = cachePath(program, [jars, ...sourcesOf("java")]);
  if (!existsSync(classes)) {
    const partial = mkdtempSync(`${classes}.partial-`);
    try {
      const sources = ["-sourcepath", benchFile("java"), benchFile("java", `${program}.java`)];
      await runChild("javac", ["-nowarn", "-proc:none", "-encoding", "UTF-8", "-cp", jars, "-d", partial, ...sources]);
      renameSync(partial, classes);
    } finally {
      rmSync(partial, { recursive: true, force: true });
    }
  }
  return [
    "java",
    "-Xmx4g",
    "-XX:+UseParallelGC",
    `-Djava.io.tmpdir=${scratch}`,
    "-cp",
    classes + delimiter + jars,
    program,
    ...args,
  ];
}

export const flink: Engine = {
  name: "Flink",
  role: "peer",
  settings: ({ name, job }) =>
    job.endsWith("Csv") || job === "hashing" || name.startsWith("scale-") ? [] : ["parallelism 1", "parallelism 2"],
  command({ workload, file, topic, scratch }, setting) {
    const input = topic ? [workload.kafka ?? "text", topic.brokers, topic.topic] : ["file", file];
    return java("FlinkPeer", scratch, workload.job, setting.replace("parallelism ", ""), ...input);
  },
};

export const flinkOnRocksDb: Engine = {
  name: "Flink, RocksDB",
  role: "peer",
  backend: "rocksdb",
  settings: bothParallelisms,
  async command(trial, setting) {
    const [program, ...args] = await flink.command(trial, setting);
    return [program, "-Dbackend=rocksdb", ...args];
  },
};

export const kafkaStreams: Engine = {
  name: "Kafka Streams",
  role: "peer",
  settings: ({ job, kafka }) => (job === "strikes" && kafka === "text" ? ["1 thread", "2 threads"] : []),
  command({ workload, topic, scratch }, setting) {
    if (!topic) throw new Error("Kafka Streams reads only from Kafka.");
    return java(
      "StreamsPeer",
      scratch,
      topic.brokers,
      topic.topic,
      String(workload.input.records),
      setting.split(" ")[0],
    );
  },
};
