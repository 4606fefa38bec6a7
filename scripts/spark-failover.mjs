// Counts words per 5 s from a live Kafka topic to another, on a standalone Spark cluster. It kills a Node worker, the
// driver and an executor, and then checks that the output has no gap and no repeat. Run `npm run build` first.
// With --local, Spark runs in the driver, and there is no executor to kill.
import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { collect, json, pipeline, run, sequence, text } from "millrace";
import { fromKafka, fromKafkaRecords, toKafka } from "millrace/kafka";
import { descendantsOf, isGone, say, until } from "./failover-steps.mjs";
import { temporaryFolder } from "./services/child.mjs";
import { startKafka } from "./services/kafka.mjs";
import { startSpark } from "./services/spark.mjs";

const JOB = fileURLToPath(new URL("spark-failover-job.mjs", import.meta.url));
const WORDS = ["one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten"];
const WINDOW = 5000;

/** The processes below `parent` whose command line has `mark`. Only what this script has started is ever looked at. */
const find = async (parent, mark) =>
  (await descendantsOf(parent)).filter(({ command }) => command.includes(mark)).map(({ pid }) => pid);

const [kafka, spark] = await Promise.all([startKafka(), process.argv.includes("--local") ? undefined : startSpark()]);
const state = temporaryFolder("failover");
const { brokers } = kafka;
try {
  const worker = await spark?.addWorker(2);
  const producer = run(
    pipeline("producer", (p) => {
      const words = p.read(sequence({ every: 10 })).map((number) => WORDS[(number * number + (number >> 3)) % 10]);
      words.write(
        toKafka({ brokers, topic: "words", value: text(), key: (word) => word, createTopic: { partitions: 4 } }),
      );
    }),
  );
  await until("there is input", () => producer.metrics().checkpoints.length > 1);
  const expected = new Map();
  const results = [];
  const checker = run(
    pipeline("checker", (p) => {
      p.read(fromKafkaRecords({ brokers, topic: "words", value: text() })).forEach(({ value, timestamp }) => {
        const name = `${timestamp - (timestamp % WINDOW)} ${value}`;
        expected.set(name, (expected.get(name) ?? 0) + 1);
      });
      p.read(fromKafka({ brokers, topic: "counts", value: json(), createTopic: true })).forEach(
        (count) => void results.push(count),
      );
    }),
  );

  const log = { debug() {}, info: say, warn: say, error: say };
  const options = {
    runner: "spark",
    sparkMaster: spark?.url,
    workers: 2,
    state: state.path,
    options: { brokers },
    log,
  };
  let job;
  let failure;
  function start() {
    failure = undefined;
    job = run(JOB, options);
    job.done.catch((error) => {
      failure = error;
    });
  }
  /** Waits for the count of a window that is still open, which only a job that has recovered can give. */
  async function flows(when) {
    const now = Date.now();
    await until(`output flows ${when}`, () => {
      if (failure) throw failure;
      return results.some(({ from }) => from + WINDOW > now);
    });
    say(`Output flows ${when}: ${results.length} counts.`);
  }
  async function killAndRecover(what, pid) {
    const { restarts } = job.metrics();
    process.kill(pid, "SIGKILL");
    await until("the query has restarted", () => failure || job.metrics().restarts > restarts);
    await flows(`after SIGKILL of ${what}`);
  }

  start();
  await flows(spark ? `on ${spark.url}` : "on a local Spark");

  // The newest worker is a partition of the last level, which holds the counts and an outbox.
  await killAndRecover("a Node worker", Math.max(...(await find(worker?.process.pid ?? process.pid, "worker.mjs"))));

  const [driver] = await find(process.pid, "millrace.spark.Driver");
  const orphans = await find(process.pid, "worker.mjs");
  process.kill(driver, "SIGKILL");
  await assert.rejects(job.done, { code: "SPARK_DIED" });
  for (const pid of orphans) await until("the driver's workers have gone too", () => isGone(pid));
  start();
  await flows("after SIGKILL of the driver");

  if (worker) await killAndRecover("an executor", (await find(worker.process.pid, "CoarseGrainedExecutorBackend"))[0]);

  // The topic falls silent, and the last windows have to close with no more data.
  await producer.drain();
  const sent = producer.metrics().steps[0].emitted;
  const sum = (totals) => totals.reduce((a, b) => a + b, 0);
  await until("the checker has all the words", () => sum([...expected.values()]) === sent);
  await until("all words are counted", () => failure || sum(results.map(({ total }) => total)) >= sent);
  assert.equal((await job.stop()).outcome, "stopped");
  await checker.stop();
  // A fresh read to the topic's end, so that no repeat can still be on its way.
  const all = await collect((p) => p.read(fromKafka({ brokers, topic: "counts", value: json(), end: "latest" })));
  assert.deepEqual(
    all.map(({ from, word, total }) => `${from} ${word} ${total}`).sort(),
    Array.from(expected, ([name, total]) => `${name} ${total}`).sort(),
  );
  say(`${sent} words gave ${all.length} counts, with no gap and no repeat.`);
} catch (error) {
  console.error(error);
  process.exitCode = 1;
} finally {
  await Promise.all([spark?.stop(), kafka.stop()]);
  state.remove();
  process.exit();
}
