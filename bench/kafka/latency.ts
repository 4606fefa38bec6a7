// Kafka to Kafka at a fixed rate: how long a record takes from one of Java's clients to another.
import { tmpdir } from "node:os";
import { parseArgs } from "node:util";
import { json, pipeline, run } from "millrace";
import { fromKafka, toKafka } from "millrace/kafka";
import { temporaryFolder } from "../../scripts/services/child.mjs";
import { java } from "../engines/java.js";
import { figuresOf, GUARANTEES, newTopic, wholeNumber, withBrokers } from "./broker.js";

const { values } = parseArgs({
  options: {
    brokers: { type: "string" },
    rate: { type: "string", default: "10000" },
    seconds: { type: "string", default: "30" },
    // The probe and the broker compile their code for about this long, on the same cores as the job.
    "warm-up": { type: "string", default: "30" },
  },
});
const load = [
  wholeNumber("rate", values.rate),
  wholeNumber("warm-up", values["warm-up"], 0),
  wholeNumber("seconds", values.seconds),
].map(String);

await withBrokers(values.brokers, async (brokers) => {
  const probe = async (name: string, from: string, to: string) => {
    const { p50, p99, max } = await figuresOf(await java("LatencyProbe", tmpdir(), brokers, from, to, ...load));
    console.log(`| ${name} | ${p50} | ${p99} | ${max} |`);
  };
  console.log(`| At ${values.rate} records a second | Median, ms | p99, ms | Most, ms |\n| --- | --: | --: | --: |`);
  const direct = await newTopic(brokers, 1);
  await probe("No job", direct, direct);

  for (const guarantee of GUARANTEES) {
    const [from, to] = [await newTopic(brokers, 1), await newTopic(brokers, 1)];
    const copy = pipeline("copy", (p) => {
      p.read(fromKafka({ brokers, topic: from, value: json() })).write(toKafka({ brokers, topic: to, value: json() }));
    });
    const state = temporaryFolder("bench");
    const job = run(copy, { state: state.path, guarantee });
    await Promise.all([job.done, probe(guarantee, from, to).finally(() => job.stop())]);
    state.remove();
  }
});
