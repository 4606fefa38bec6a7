import { run } from "millrace";
import { listSink, startJob, swap, testSource } from "millrace/testing";
import { expect, test } from "vitest";
import app from "./app.js";

const sinksNamed = (...names) => Object.fromEntries(names.map((name) => [name, listSink()]));

test("the running job alerts by the wall clock, and routes clicks meanwhile", async () => {
  const sources = { triggers: testSource(), clicks: testSource() };
  const sinks = sinksNamed("alerts", "products");
  await using job = startJob(swap(app, { sources, sinks }), { options: { triggerToAlert: { seconds: 0.05 } } });

  const alert = { userId: 7, triggerName: "checkout", timestamp: 1 };
  const product = { userId: 7, productName: "kettle", object: "banner", platform: "APP", timestamp: 2 };
  sources.triggers.push({ ...alert, status: "START" });
  sources.clicks.push({ ...product, productTopic: "kitchen" });
  sources.clicks.push({ ...product, productTopic: "garden" });
  await job.waitFor(() => sinks.alerts.values.length > 0 && sinks.products.values.length > 0);
  await job.drain();

  expect(sinks.alerts.values).toEqual([{ topic: "alert-topic", value: alert }]);
  expect(sinks.products.values).toEqual([{ topic: "kitchen", value: product }]);
});

test("with no broker, the samples give one alert, two products and one dead letter", async () => {
  const sinks = sinksNamed("alerts", "products", "dead-letters");
  await run(swap(app, { sinks })).done;

  expect(sinks.alerts.values.map(({ value }) => value)).toEqual([
    { userId: "u2", triggerName: "checkout", timestamp: 2000 },
  ]);
  expect(sinks.products.values.map(({ topic }) => topic).sort()).toEqual(["garden", "kitchen"]);
  expect(sinks["dead-letters"].values).toMatchObject([
    { topic: "dead-letter-topic", value: { origin: { line: 4 }, input: expect.stringContaining("yesterday") } },
  ]);
});

test("each job has its own switch", async () => {
  const off = { enabled: false };
  const stepsRun = async (options) => {
    const sinks = sinksNamed(options.triggerToAlert ? "products" : "alerts", "dead-letters");
    const job = run(swap(app, { sinks }), { options });
    await job.done;
    return job
      .metrics()
      .steps.map((step) => step.name)
      .filter((name) => ["triggers", "clicks"].includes(name));
  };
  expect(await stepsRun({ triggerToAlert: off })).toEqual(["clicks"]);
  expect(await stepsRun({ clickToProduct: off })).toEqual(["triggers"]);
  await expect(run(app, { options: { triggerToAlert: off, clickToProduct: off } }).done).rejects.toThrow(
    "both jobs are off",
  );
});
