// Writing to Kafka, beside Java's producer. The two take turns, each run in a process and a topic of its own.
import { tmpdir } from "node:os";
import { parseArgs } from "node:util";
import { all, collect, count, json, sum } from "millrace";
import { fromKafka } from "millrace/kafka";
import { benchFile } from "../cache.js";
import type { Command } from "../engines/engine.js";
import { java } from "../engines/java.js";
import type { Lightning } from "../records.js";
import { figuresOf, GUARANTEES, newTopic, wholeNumber, withBrokers } from "./broker.js";

const { values } = parseArgs({
  options: {
    brokers: { type: "string" },
    records: { type: "string", default: "5000000" },
    runs: { type: "string", default: "3" },
  },
});
const [records, runs] = [wholeNumber("records", values.records), wholeNumber("runs", values.runs)];

type Writer = (...args: string[]) => Promise<Command>;
const millrace: Writer = async (...args) => [
  process.execPath,
  ...process.execArgv,
  benchFile("kafka", "write-job.ts"),
  ...args,
];
const producer: Writer = (...args) => java("WritePeer", tmpdir(), ...args);

async function speedOf(writer: Writer, brokers: string, guarantee: string): Promise<number> {
  const topic = await newTopic(brokers, 4);
  const { seconds } = await figuresOf(await writer(brokers, topic, String(records), guarantee));
  const [found] = await collect((p) =>
    p
      .read(fromKafka({ brokers, topic, value: json<Lightning>(), end: "latest" }))
      .combine(all({ records: count(), powers: sum((strike: Lightning) => Number(strike.power)) })),
  );
  if (found?.records !== records || found.powers !== (records * (records - 1)) / 2) {
    throw new Error(`Wrong result: after ${records} records, the topic holds ${JSON.stringify(found)}.`);
  }
  return records / seconds;
}

await withBrokers(values.brokers, async (brokers) => {
  console.log("| Records a second | Millrace | Java's producer | Ratio |\n| --- | --: | --: | --: |");
  for (const guarantee of GUARANTEES) {
    const speeds: number[][] = [[], []];
    for (let round = 0; round < runs; round++) {
      for (const [i, writer] of [millrace, producer].entries())
        speeds[i].push(await speedOf(writer, brokers, guarantee));
    }
    const [ours, theirs] = speeds.map((each) => Math.round(each.sort((a, b) => a - b)[runs >> 1]));
    const cells = [
      guarantee,
      ours.toLocaleString("en-US"),
      theirs.toLocaleString("en-US"),
      `${(ours / theirs).toFixed(2)}×`,
    ];
    console.log(`| ${cells.join(" | ")} |`);
  }
});
