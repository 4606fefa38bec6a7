import { join } from "node:path";
import { SPARK_JVM_OPTIONS } from "../../src/runners/spark/jvm-options.js";
import type { Workload } from "../workloads.js";
import { bothParallelisms, type Engine } from "./engine.js";
import { java } from "./java.js";
import { node } from "./node.js";

const settings = (workload: Workload): string[] => (workload.name === "strikes" ? bothParallelisms(workload) : []);

export const millraceOnSpark: Engine = {
  ...{ name: "Millrace on Spark", role: "millrace", backend: "spark", settings },
  command({ workload, file, scratch }, setting) {
    const options = { workload, file, tallies: join(scratch, "tallies") };
    const workers = Number(setting.split(" ")[1]);
    return node(
      "pipelines/main.ts",
      JSON.stringify({ options, runner: "spark", workers, state: join(scratch, "state") }),
    );
  },
};

export const spark: Engine = {
  ...{ name: "Spark", role: "peer", backend: "spark", settings },
  async command({ workload, file, scratch }, setting) {
    const records = String(workload.input.records);
    const [program, ...args] = await java("SparkPeer", scratch, setting.split(" ")[1], file, records);
    return [program, ...SPARK_JVM_OPTIONS, ...args];
  },
};
