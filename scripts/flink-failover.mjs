// Runs a Kafka-to-Kafka job on a standalone Flink cluster of two task managers. It kills a Node worker and a task
// manager, rescales down and up, and then checks that the output has no gap and no repeat. Run `npm run build` first.
import assert from "node:assert/strict";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { json, pipeline, run, sequence } from "millrace";
import { fromKafka, toKafka } from "millrace/kafka";
import { descendantsOf, isGone, say, until } from "./failover-steps.mjs";
import { KEYS } from "./flink-failover-job.mjs";
import { runChild, temporaryFolder } from "./services/child.mjs";
import { startFlink } from "./services/flink.mjs";
import { startKafka } from "./services/kafka.mjs";

const JOB = fileURLToPath(new URL("flink-failover-job.mjs", import.meta.url));
const CLI = fileURLToPath(new URL("../dist/cli/main.js", import.meta.url));

/** The Node workers that a task manager has started. */
const workersOf = async ({ process: { pid } }) =>
  (await descendantsOf(pid)).filter(({ command }) => command.includes("worker.mjs")).map((worker) => worker.pid);

const [kafka, flink] = await Promise.all([startKafka(), startFlink({ slots: 2 })]);
const scratch = temporaryFolder("failover");
const { brokers } = kafka;
try {
  const taskManagers = await Promise.all([flink.addTaskManager(), flink.addTaskManager()]);
  const producer = run(
    pipeline("producer", (p) => {
      const key = (number) => String(number % KEYS);
      p.read(sequence({ every: 5 })).write(
        toKafka({ brokers, topic: "numbers", value: json(), key, createTopic: { partitions: 4 } }),
      );
    }),
  );
  const results = [];
  const consumer = run(
    pipeline("consumer", (p) => {
      p.read(fromKafka({ brokers, topic: "results", value: json(), createTopic: true })).forEach(
        (result) => void results.push(result),
      );
    }),
  );
  await until("there is input", () => producer.metrics().checkpoints.length > 1);
  /** Waits for the result of a number that is produced from now on, which only a job that has recovered can give. */
  async function flows(when) {
    const next = producer.metrics().steps[0].emitted;
    await until(`output flows ${when}`, () => results.slice(-1000).some(({ number }) => number > next));
    say(`Output flows ${when}: ${results.length} results.`);
  }

  const common = { runner: "flink", flinkUrl: flink.url, options: { brokers } };
  const job = run(JOB, { ...common, workers: 3 });
  await flows("at parallelism 3");

  process.kill((await workersOf(taskManagers[0])).at(-1), "SIGKILL");
  await until("Flink has restarted the job", () => job.metrics().restarts > 0);
  await flows("after SIGKILL of a Node worker");

  const orphans = await workersOf(taskManagers[1]);
  assert.ok(orphans.length > 0, "Both task managers have workers.");
  await taskManagers[1].stop("SIGKILL");
  for (const pid of orphans) await until("its workers have gone too", () => isGone(pid));
  await flink.addTaskManager();
  await flows("after SIGKILL of a task manager");

  const { savepoint } = await job.stop();
  const smaller = run(JOB, { ...common, workers: 1, from: savepoint });
  await flows("at parallelism 1");
  const second = await smaller.stop();

  const jar = join(scratch.path, "job.jar");
  await runChild(process.execPath, [
    CLI,
    "build",
    JOB,
    "--runner",
    "flink",
    "--set",
    `brokers=${brokers}`,
    "--out",
    jar,
  ]);
  await flink
    .commandLine("run", "--detached", "-p", "4", "-s", second.savepoint, jar)
    .waitFor(/Job has been submitted/);
  await flows("at parallelism 4, from a jar that flink run submitted");

  await producer.drain();
  const total = producer.metrics().steps[0].emitted;
  await until("all results have come", () => results.length >= 2 * total);
  // Any repeat would come by the time that the last timer has fired and been published.
  await sleep(6000);
  await consumer.stop();
  const sorted = (reminded) =>
    results.filter((result) => result.reminded === reminded).sort((a, b) => a.number - b.number);
  const numbers = Array.from({ length: total }, (_, number) => number);
  assert.deepEqual(
    sorted(undefined),
    numbers.map((number) => ({ number, count: Math.floor(number / KEYS) + 1 })),
  );
  assert.deepEqual(
    sorted(true),
    numbers.map((number) => ({ number, reminded: true })),
  );
  say(`${total} numbers gave ${results.length} results, with no gap and no repeat.`);
} catch (error) {
  console.error(error);
  process.exitCode = 1;
} finally {
  await Promise.all([flink.stop(), kafka.stop()]);
  scratch.remove();
  process.exit();
}
