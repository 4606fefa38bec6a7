// Starts app.ts in the role that the environment names, on the runner that goes with it.
import { run } from "millrace";

const setting = (name) => process.env[`EXAMPLE_${name}`] || undefined;
const goal = (setting("GOAL") ?? "producer").toLowerCase();

const job = run(new URL("app.ts", import.meta.url), {
  options: {
    goal,
    server: setting("KAFKA_SERVER"),
    topic: setting("KAFKA_TOPIC"),
    interval: setting("PRODUCER_INTERVAL"),
  },
  runner: { "consumer.spark": "spark", "consumer.flink": "flink" }[goal],
  // A producer keeps nothing, so any number can run.
  state: goal === "producer" ? undefined : `.millrace/word-count-${goal}`,
});
for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => job.stop().catch(() => {}));

await job.done.catch((error) => {
  console.error(error.message);
  process.exitCode = 1;
});
