import { pipeline, sequence } from "millrace";
import { expect, onTestFinished, test } from "vitest";
import { eventually, serve } from "../support/served-job.js";

test("a step that keeps the others waiting shows backpressure, and the history shows the flow once it lets go", async () => {
  let release = () => {};
  const gate = new Promise<void>((resolve) => {
    release = resolve;
  });
  const { json } = await serve(
    pipeline("stuck", (p) => {
      p.read(sequence({ every: "5ms" }))
        .mapAsync(() => gate.then(() => 1), { concurrency: 1 })
        .forEach(() => {});
    }),
    { checkpointEvery: "1h" },
  );
  onTestFinished(release);
  await eventually(async () => {
    const [source, call, sink] = (await json("/millrace/api/job")).steps;
    expect(call.backpressure).toBeGreaterThan(0.5);
    expect([source.backpressure, sink.backpressure, sink.receivedPerSecond]).toEqual([0, 0, 0]);
  });
  release();
  await eventually(async () =>
    expect((await json("/millrace/api/history")).at(-1).writtenPerSecond).toBeGreaterThan(0),
  );
  const { at } = (await json("/millrace/api/history")).at(-1);
  expect((await json(`/millrace/api/history?after=${at}`)).filter((moment) => moment.at <= at)).toEqual([]);
});
