import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { text } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { pipelineHarness, waitFor } from "millrace/testing";
import { expect, onTestFinished, test } from "vitest";
import { describeKafka, uniqueName, useKafka } from "../../test/support/kafka.js";
import app from "./app.js";

function startMain(env) {
  const cwd = mkdtempSync(join(tmpdir(), "word-count-"));
  const main = fileURLToPath(new URL("main.js", import.meta.url));
  const child = spawn(process.execPath, [main], { cwd, env: { ...process.env, ...env } });
  const exit = once(child, "close");
  onTestFinished(async () => {
    child.kill("SIGKILL");
    await exit;
    rmSync(cwd, { recursive: true });
  });
  const lines = [];
  createInterface(child.stdout).on("line", (line) => lines.push(line));
  return { child, lines, errors: text(child.stderr), code: exit.then(([code]) => code) };
}

test("consumer.spark counts each 5 s on their own", async () => {
  const h = pipelineHarness(app, { options: { goal: "consumer.spark" } });
  await h.source("messages").push({ value: "One ONE" }, 4999);
  await h.source("messages").push({ value: "one" }, 5000);
  await h.advanceWatermark(10_000);
  expect(h.sink("counts").take()).toEqual(["(one,2)", "(one,1)"]);
});

test("consumer.flink keeps a running count, and passes over a tombstone", async () => {
  const h = pipelineHarness(app, { options: { goal: "consumer.flink" } });
  await h.source("messages").pushAll([{ value: "one two" }, { value: null }, { value: "One" }]);
  expect(h.sink("counts").take().sort()).toEqual(["(one,1)", "(one,2)", "(two,1)"]);
});

test("an unknown goal is refused, with the goals that there are", async () => {
  const { code, errors } = startMain({ EXAMPLE_GOAL: "consumer.storm" });
  expect(await errors).toMatch(/goal.*consumer\.kafka/);
  expect(await code).toBe(1);
});

describeKafka("word-count on Kafka", () => {
  const kafka = useKafka();

  test("consumer.kafka logs and counts every word of two producers", { timeout: 240_000 }, async () => {
    const env = { EXAMPLE_KAFKA_SERVER: kafka.brokers, EXAMPLE_KAFKA_TOPIC: uniqueName("words") };
    const all = ["Consumer.KAFKA", "", "PRODUCER"].map((goal) => startMain({ ...env, EXAMPLE_GOAL: goal }));
    const { lines } = all[0];
    await waitFor(() => lines.length >= 60, { timeout: "3m" });
    all[0].child.kill("SIGTERM");
    expect(await all[0].code).toBe(0);

    const records = lines.filter((line) => line.startsWith("{")).map((line) => JSON.parse(line));
    const seen = {};
    const counts = records.map(({ value }) => {
      seen[value] = (seen[value] ?? 0) + 1;
      return `(${value},${seen[value]})`;
    });
    expect(lines.filter((line) => line.startsWith("(")).sort()).toEqual(counts.sort());
    expect(all.slice(1).map(({ child }) => child.exitCode)).toEqual([null, null]);
    expect(records[0]).toEqual({
      key: expect.stringMatching(/^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/),
      value: expect.stringMatching(/^(one|two|three|four|five|six|seven|eight|nine|ten)$/),
      partition: expect.any(Number),
      offset: expect.any(Number),
    });
  });
});
