import type { Input } from "./inputs/input-file.js";

export const NEXMARK_QUERIES = ["q0", "q1", "q2", "q3", "q4", "q5", "q7", "q8", "q11", "q12"] as const;

export type Query = (typeof NEXMARK_QUERIES)[number];
export type JobName = "strikes" | "strikesCsv" | "cellsCsv" | "words" | "alerts" | "hashing" | Query;

export interface Workload {
  readonly name: string;
  readonly job: JobName;
  readonly input: Input;
  /** Read from a topic of one partition that holds the input in this form, instead of from the file. */
  readonly kafka?: "text" | "avro";
  /** Millrace's workers. Unless set, it gets the better of 1 and 2. */
  readonly workers?: 1 | 2;
  /** It is there to be compared with another row of Millrace's, so no peer runs it. */
  readonly baseline?: { readonly name: string; readonly change: string };
  /** How many outputs there are depends on the clock; their checksum doesn't. */
  readonly anyOutputCount?: boolean;
}

/** `scale` is the share of the full number of records. */
export function workloads(scale: number, book?: string): Workload[] {
  const input = (kind: Input["kind"], millions: number): Input => ({
    kind,
    records: Math.ceil(millions * 1e6 * scale),
    book: kind === "words" ? book : undefined,
  });
  const keys = (count: number): Input => ({ ...input("keys", 20), keys: Math.ceil(count * scale) });
  const against = (name: string, change: string) => ({ baseline: { name, change } });
  return [
    { name: "strikes", job: "strikes", input: input("strikes", 10) },
    { name: "strikes64", job: "strikes", input: input("strikes64", 10) },
    { name: "words", job: "words", input: input("words", 20) },
    { name: "alerts", job: "alerts", input: input("alerts", 5) },
    { name: "csv", job: "strikesCsv", input: input("strikes-csv", 10), workers: 1 },
    { name: "csv-read", job: "cellsCsv", input: input("strikes-csv", 10), workers: 1 },
    { name: "kafka-strikes", job: "strikes", input: input("strikes", 10), kafka: "text" },
    { name: "kafka-words", job: "words", input: input("words", 20), kafka: "text" },
    { name: "kafka-avro", job: "strikes", input: input("strikes", 10), kafka: "avro" },
    { name: "cpu-1-worker", job: "hashing", input: input("strikes", 1), workers: 1 },
    {
      name: "cpu-2-workers",
      job: "hashing",
      input: input("strikes", 1),
      workers: 2,
      ...against("cpu-1-worker", "twice the workers"),
    },
    {
      name: "scale-records",
      job: "strikes",
      input: input("strikes", 1),
      ...against("strikes", "a tenth of the records"),
    },
    { name: "scale-keys-1x", job: "words", input: keys(100_000), workers: 1 },
    {
      name: "scale-keys-10x",
      job: "words",
      input: keys(1_000_000),
      workers: 1,
      ...against("scale-keys-1x", "ten times the keys"),
    },
    ...NEXMARK_QUERIES.map((job) => ({
      name: `nexmark-${job}`,
      job,
      input: input("nexmark", 5),
      anyOutputCount: job === "q12",
    })),
  ];
}

/** A name picks that workload, and those that go on from it with a dash: "nexmark", "kafka". */
export function select(all: readonly Workload[], names: readonly string[]): Workload[] {
  const picks = (name: string, workload: Workload): boolean => `${workload.name}-`.startsWith(`${name}-`);
  const unknown = names.find((name) => !all.some((workload) => picks(name, workload)));
  if (unknown !== undefined) {
    throw new Error(`There is no workload "${unknown}"; there are ${all.map(({ name }) => name).join(", ")}.`);
  }
  return all.filter((workload) => names.length === 0 || names.some((name) => picks(name, workload)));
}
