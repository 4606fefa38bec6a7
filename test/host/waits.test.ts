import { count, fixed, fromAsync } from "millrace";
import { defineSource } from "millrace/connector";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { SYSTEM_CLOCK } from "../../src/base/clock.js";
import { liveTopic } from "../support/live-topic.js";
import { ledger, startJob } from "../support/steered-job.js";

const DAY = 86_400_000;
const never = new Promise(() => {});
const read = (p, source, options) => p.read(source, { timestamp: Number, maxDelay: 0, ...options });
const busy = (p) => read(p, liveTopic([[1, 2, DAY]]).source, { idle: 20 });
const counted = (stream) => stream.window(fixed(10)).combine(count(), { name: "counts" });
const besideBusy = (source) => (p, options) => counted(busy(p).merge(read(p, source(), { name: "slow", ...options })));

/** Gives what the log says in its first minute, once the job has read `records`. */
async function firstMinute(build, records) {
  const after = vi.spyOn(SYSTEM_CLOCK, "after");
  onTestFinished(() => after.mockRestore());
  const out = ledger();
  const job = startJob((p) => build(p).write(out.sink));
  const reads = () => job.metrics().steps.filter(({ kind }) => kind === "read");
  const isSettled = () =>
    reads().reduce((sum, { emitted }) => sum + emitted, 0) === records && job.metrics().checkpoints.length > 10;
  while (!isSettled()) await new Promise((resolve) => setTimeout(resolve, 10));
  for (let passed = 0; passed < 60_000; ) {
    const [millis, look] = after.mock.calls.findLast(([, , isInBackground]) => isInBackground);
    look();
    passed += millis;
  }
  await job.cancel();
  return { results: out.values, waits: job.logged.filter((line) => line.startsWith("The step")) };
}

async function* oneThenStuck() {
  yield 15;
  await never;
}

describe("the log says what is waited for, and its advice ends the wait", () => {
  it.each([
    [
      "a feed that has sent nothing",
      besideBusy(() => liveTopic([[]]).source),
      {},
      3,
      /split "0" of the source "slow" has sent nothing.*shorter idle/,
      { idle: 20 },
    ],
    [
      "an empty folder",
      besideBusy(() => liveTopic([], { finite: true }).source),
      {},
      3,
      /source "slow" has sent nothing.*silent for 1m.*shorter idle/,
      { idle: 20 },
    ],
    [
      "a quiet split that is held",
      besideBusy(() => liveTopic([[50], [3]]).source),
      { idle: "hold" },
      5,
      /split "1" of the source "slow".*"hold".*an idle such as/,
      { idle: 20 },
    ],
    [
      "a quiet split with a long idle",
      besideBusy(() => liveTopic([[50], []]).source),
      { idle: "1h" },
      4,
      /split "1" of the source "slow".*1h.*shorter idle/,
      { idle: 20 },
    ],
    [
      "a bounded source that takes its time",
      besideBusy(() => fromAsync(oneThenStuck, { bounded: true })),
      { maxDelay: undefined },
      4,
      /source "slow".*give the source a maxDelay/,
      { maxDelay: 1 },
    ],
    [
      "a batch that is not full",
      (p, options) =>
        counted(
          busy(p)
            .keyBy((time) => time === 1)
            .groupIntoBatches(2, { name: "slow", ...options }),
        ),
      {},
      3,
      /step "slow".*short maxWait/,
      { maxWait: 10 },
    ],
  ])("for %s", async (_, build, options, records, words, advice) => {
    const { results, waits } = await firstMinute((p) => build(p, options), records);
    expect([results, waits]).toEqual([[], [expect.stringMatching(words)]]);
    expect(waits[0]).toContain('The step "counts" waits');
    const out = ledger();
    startJob((p) => build(p, { ...options, ...advice }).write(out.sink));
    await expect.poll(() => out.values.length, { timeout: 30_000 }).toBeGreaterThan(0);
  });
});

it("the log names a split that has not been heard from", async () => {
  const open = () => ({
    discover: () => [{ id: "east", position: 0 }],
    read: () => ({ [Symbol.asyncIterator]: () => ({ next: () => never }) }),
  });
  const { waits } = await firstMinute(
    besideBusy(() => defineSource({ kind: "away", bounded: false, open })),
    3,
  );
  expect(waits).toEqual([expect.stringMatching(/split "east" of the source "slow" has not been heard from/)]);
});

it("the log is silent when nothing waits", async () => {
  expect((await firstMinute((p) => counted(read(p, liveTopic([[]]).source, {})), 0)).waits).toEqual([]);
  expect((await firstMinute((p) => counted(busy(p)), 3)).waits).toEqual([]);
});
