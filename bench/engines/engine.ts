import type { Workload } from "../workloads.js";

export type Command = readonly [program: string, ...args: string[]];

/** What one run is given. */
export interface Trial {
  readonly workload: Workload;
  readonly file: string;
  /** Where the input is, for a workload that reads Kafka. */
  readonly topic?: { readonly brokers: string; readonly topic: string };
  /** An empty folder, which is removed after the run. */
  readonly scratch: string;
}

/** Something that runs workloads. To add one, write it and list it in index.ts. */
export interface Engine {
  readonly name: string;
  /** Ratios are to the best "peer". The "reference" has no checkpoints, so it counts only where there is no peer. */
  readonly role: "millrace" | "peer" | "reference";
  /** Where it keeps state, if not in memory. A row is compared with the peers that keep it in the same place. */
  readonly backend?: "rocksdb" | "spark";
  /** Each of its settings is measured, and the fastest is reported. None means that it doesn't run this workload. */
  settings(workload: Workload): readonly string[];
  /** A process that prints a `Measurement` as a line of JSON. */
  command(trial: Trial, setting: string): Command | Promise<Command>;
}

/** The settings of the engines that show what running on Flink costs. Three workloads are enough for that. */
export function bothParallelisms({ name }: Workload): string[] {
  return ["strikes", "words", "alerts"].includes(name) ? ["parallelism 1", "parallelism 2"] : [];
}
