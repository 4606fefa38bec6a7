// The writing benchmark on Millrace. Usage: BROKERS TOPIC RECORDS exactly-once|at-least-once
import { int64, json, pipeline, type RunOptions, run, sequence } from "millrace";
import { toKafka } from "millrace/kafka";
import { temporaryFolder } from "../../scripts/services/child.mjs";

const [brokers, topic, records, guarantee] = process.argv.slice(2);
const strikes = pipeline("write", (p) => {
  p.read(sequence({ from: 0, to: Number(records) }))
    .map((i) => ({
      timestamp: 1_700_000_000_000 + i,
      power: i,
      strokeTheGround: i % 2 === 0,
      coordinates: { longitude: (i % 3600) / 10, latitude: (i % 900) / 10 },
    }))
    .write(toKafka({ brokers, topic, value: json(), key: ({ power }) => BigInt(power), keyCodec: int64() }));
});

const state = temporaryFolder("bench");
const start = performance.now();
await run(strikes, { state: state.path, guarantee: guarantee as RunOptions["guarantee"] }).done;
console.log(JSON.stringify({ seconds: (performance.now() - start) / 1000 }));
state.remove();
