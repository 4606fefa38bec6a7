import { appendFileSync, readFileSync } from "node:fs";
import { json, pipeline, type Source, text } from "millrace";
import { avro } from "millrace/avro";
import { defineSink } from "millrace/connector";
import { csv, type Format, fromFiles, jsonLines } from "millrace/files";
import { fromKafka } from "millrace/kafka";
import type { Lightning, LightningRow, NexmarkEvent, Trigger } from "../records.js";
import { Tally } from "../tally.js";
import type { Workload } from "../workloads.js";
import { alerts, cellsCsv, hashing, strikes, strikesCsv, words } from "./basic.js";
import * as nexmark from "./nexmark.js";

const queries = { ...nexmark };

export interface BenchOptions {
  readonly workload: Workload;
  readonly file: string;
  readonly topic?: { readonly brokers: string; readonly topic: string };
  /** Each worker adds a line with its tally to this file, whichever thread or process it is. */
  readonly tallies: string;
}

const toTallies = (path: string) =>
  defineSink<number>({
    kind: "tally",
    delivery: "direct",
    open() {
      const tally = new Tally();
      let endedAt = 0;
      return {
        write({ values }) {
          for (let i = 0; i < values.length; i++) tally.add(values[i]);
          endedAt = Date.now();
        },
        close: () => appendFileSync(path, `${tally.outputs} ${tally.checksum} ${endedAt}\n`),
      };
    },
  });

/** Notes when the input is opened, and when each split is first read, so that the clock can leave out start-up. */
const timed = <T>(source: Source<T>, path: string): Source<T> => ({
  ...source,
  async open(context) {
    appendFileSync(`${path}.opened`, `${Date.now()}\n`);
    const reader = await source.open(context);
    const read = reader.read.bind(reader);
    reader.read = (...range) => {
      appendFileSync(`${path}.read`, `${Date.now()}\n`);
      return read(...range);
    };
    return reader;
  },
});

export default pipeline("bench", (p, { workload, file, topic, tallies }: BenchOptions) => {
  const kafka = topic && { ...topic, end: "latest" as const };
  const fromJson = <T>() =>
    timed(kafka ? fromKafka({ ...kafka, value: json<T>() }) : fromFiles(file, { format: jsonLines<T>() }), tallies);

  const fromCsv = () => timed(fromFiles(file, { format: csv() as Format<LightningRow, object> }), tallies);

  function fromStrikes() {
    if (!kafka || workload.kafka !== "avro") return fromJson<Lightning>();
    const schema = JSON.parse(readFileSync(new URL("../lightning.avsc", import.meta.url), "utf8"));
    return timed(fromKafka({ ...kafka, value: avro<Lightning>(schema) }), tallies);
  }

  // Each source has a maxDelay, so that windows and timers fire as the job goes, as they do in the peers.
  function outputs() {
    switch (workload.job) {
      case "strikes":
        return strikes(p.read(fromStrikes(), { timestamp: (lightning) => lightning.timestamp, maxDelay: "2s" }));
      case "strikesCsv":
        return strikesCsv(p.read(fromCsv(), { timestamp: (row) => Number(row.timestamp), maxDelay: "2s" }));
      case "cellsCsv":
        return cellsCsv(p.read(fromCsv()));
      case "words":
        return words(p.read(timed(kafka ? fromKafka({ ...kafka, value: text() }) : fromFiles(file), tallies)));
      case "alerts":
        return alerts(p.read(fromJson<Trigger>(), { timestamp: (trigger) => trigger.timestamp, maxDelay: 0 }));
      case "hashing":
        return hashing(p.read(fromJson<Lightning>()));
      default:
        return queries[workload.job](
          p.read(fromJson<NexmarkEvent>(), { timestamp: (event) => event.dateTime, maxDelay: 0 }),
        );
    }
  }

  outputs().write(toTallies(tallies));
});
