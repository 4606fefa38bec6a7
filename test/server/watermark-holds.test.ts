import { count, fixed, pipeline, type Stream } from "millrace";
import { expect, test } from "vitest";
import { manualSource } from "../support/manual-source.js";
import { eventually, serve } from "../support/served-job.js";

/** Counts times in windows of 10 s, below whatever `above` adds. */
async function counting(options = {}, above = (times: Stream<number>): Stream<unknown> => times) {
  const { source, send } = manualSource<number>("p0", "p1");
  const { json } = await serve(
    pipeline("holds", (p) => {
      const times = p.read(source, { name: "in", timestamp: (time) => time, maxDelay: "1s", idle: "hold", ...options });
      above(times).window(fixed("10s")).combine(count(), { name: "count" });
    }),
    // A checkpoint waits for calls, and nothing is read meanwhile.
    { checkpointEvery: "1h" },
  );
  const expectHold = (hold: object) =>
    eventually(async () =>
      expect((await json("/millrace/api/watermarks")).at(-1)).toMatchObject({ step: "count", ...hold }),
    );
  return { send, expectHold };
}

test("it names the partition that holds the watermark, and what is the matter with it", async () => {
  const { send, expectHold } = await counting();
  const heldBy = { step: "in", split: "p1" };
  send("p0", [3000, 50_000]);
  await expectHold({
    cause: "backlog",
    heldBy,
    waitsFor: 10_000,
    explanation: expect.stringContaining("not been heard from"),
  });
  send("p1", []);
  await expectHold({ cause: "noData", heldBy, explanation: expect.stringContaining('idle: "hold"') });
  send("p1", [5000], { behind: true, lag: 1200 });
  await expectHold({
    cause: "backlog",
    heldBy,
    watermark: 4000,
    explanation: expect.stringContaining("backlog of 1,200"),
  });
  send("p1", [12_000]);
  await expectHold({
    cause: "newest",
    heldBy,
    waitsFor: 20_000,
    explanation: expect.stringContaining("00:00:12.000Z"),
  });
  send("p1", [90_000]);
  await expectHold({ heldBy: { split: "p0" }, watermark: 49_000 });
});

test("it says when every partition is idle", async () => {
  const { send, expectHold } = await counting({ idle: "10ms" });
  send("p0", [3000]);
  send("p1", []);
  await expectHold({
    cause: "idle",
    heldBy: { step: "in" },
    explanation: expect.stringContaining("speed of the clock"),
  });
});

test("it names a step that keeps an element back", async () => {
  const { send, expectHold } = await counting({}, (times) =>
    times.keyBy(() => 1).groupIntoBatches(10, { name: "batch", maxWait: "1h" }),
  );
  send("p0", [5000, 50_000]);
  send("p1", [50_000]);
  await expectHold({
    cause: "buffered",
    heldBy: { step: "batch" },
    explanation: expect.stringContaining("00:00:05.000Z"),
  });
});

test("it names a step whose call has not returned", async () => {
  let release = () => {};
  const gate = new Promise<void>((resolve) => {
    release = resolve;
  });
  const { send, expectHold } = await counting({}, (times) => times.mapAsync(() => gate, { name: "look-up" }));
  send("p0", [50_000]);
  send("p1", [50_000]);
  await expectHold({ cause: "busy", heldBy: { step: "look-up" } });
  release();
  await expectHold({ cause: "newest" });
});
