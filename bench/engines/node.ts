import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { benchFile } from "../cache.js";
import { bothParallelisms, type Command, type Engine } from "./engine.js";

const REGISTER = pathToFileURL(benchFile("../dist/loader/register.entry.js")).href;

export const node = (script: string, ...args: string[]): Command => [
  process.execPath,
  "--import",
  REGISTER,
  benchFile(script),
  ...args,
];

export const millrace: Engine = {
  name: "Millrace",
  role: "millrace",
  // Like a peer, it gets the better of the two. A topic of one partition has nothing for a second worker to read.
  settings: ({ workers, kafka }) =>
    workers === 2 ? ["2 workers"] : workers || kafka ? ["1 worker"] : ["1 worker", "2 workers"],
  command({ workload, file, topic, scratch }, setting) {
    const options = { workload, file, topic, tallies: join(scratch, "tallies") };
    return node(
      "pipelines/main.ts",
      JSON.stringify({ options, workers: Number.parseInt(setting, 10), state: join(scratch, "state") }),
    );
  },
};

const onFlink = (name: string, backend?: "rocksdb"): Engine => ({
  ...{ name, backend, role: "millrace", settings: bothParallelisms },
  command({ workload, file, scratch }, setting) {
    const options = { workload, file, tallies: join(scratch, "tallies") };
    const flinkConfig = { "state.backend.type": backend ?? "hashmap" };
    const workers = Number(setting.replace("parallelism ", ""));
    return node("pipelines/main.ts", JSON.stringify({ options, runner: "flink", workers, flinkConfig }));
  },
});

export const millraceOnFlink = onFlink("Millrace on Flink");
export const millraceOnFlinkRocksDb = onFlink("Millrace on Flink, RocksDB", "rocksdb");

export const loop: Engine = {
  name: "plain loop",
  role: "reference",
  settings: ({ kafka, baseline }) => (kafka || baseline ? [] : [""]),
  command: ({ workload, file }) => node("loops/main.ts", workload.job, file),
};

export const udsv: Engine = {
  name: "udsv",
  role: "peer",
  settings: ({ job }) => (job.endsWith("Csv") ? [""] : []),
  command: ({ workload, file }) => node("loops/main.ts", workload.job, file, "udsv"),
};
