import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { fromAsync, sequence } from "millrace";
import { listSink, testSource } from "millrace/testing";
import { describe, expect, it } from "vitest";
import { stateFolder } from "../../support/state-store.js";
import { feed, startJob, whileRunning } from "../../support/steered-job.js";
import { EACH, KEYS, SPLITS } from "./fixtures/calling.mjs";

const range = (length) => Array.from({ length }, (_, n) => n);
const stepOf = (job, name) => job.metrics().steps.find((step) => step.name === name);
const afterCheckpoints = (job, count) => {
  const last = () => Math.max(1, ...job.metrics().checkpoints.map(({ id }) => id));
  const until = last() + count;
  return whileRunning(job, () => expect(last()).toBeGreaterThanOrEqual(until));
};

/** A function whose calls hang until the test lets them go. */
function gated() {
  const gate = new AbortController();
  const opened = once(gate.signal, "abort");
  const calls = [];
  return { calls, open: () => gate.abort(), fn: async (n) => calls.push(n) && opened.then(() => n) };
}

describe("calls that take their time", () => {
  it.each([
    ["mapAsync", 2, (s, fn, out) => s.mapAsync(fn, { concurrency: 2 }).write(out)],
    [
      "mapAsync below a shuffle",
      2,
      (s, fn, out) => s.keyBy(String).distinct().mapAsync(fn, { concurrency: 2 }).write(out),
    ],
    [
      "mapAsync on instances",
      2,
      (s, fn, out) =>
        s
          .map((n) => new Number(n))
          .mapAsync((n) => fn(+n), { concurrency: 2 })
          .write(out),
    ],
    ["forEach", 1, (s, fn) => s.forEach(fn)],
  ])("in %s hold up no checkpoint, pull in no backlog, and a stop starts none", async (_, underWay, add) => {
    const [state, out, { calls, open, fn }] = [stateFolder(), listSink(), gated()];
    let hasQuit: Promise<unknown>;
    const numbers = sequence({ to: 40_000 });
    const watched = {
      ...numbers,
      open(context) {
        // The worker opens it after the coordinator, and aborts it when it is told to stop.
        hasQuit = once(context.signal, "abort");
        return numbers.open(context);
      },
    };
    const build = (p) => add(p.read(watched, { name: "in" }), fn, out);
    const job = startJob(build, { state });
    await whileRunning(job, () => expect(calls).toHaveLength(underWay));
    await afterCheckpoints(job, 5);
    const read = stepOf(job, "in").emitted;
    await afterCheckpoints(job, 20);
    expect([stepOf(job, "in").emitted, read < 40_000]).toEqual([read, true]);

    const stopping = job.stop();
    await hasQuit;
    open();
    expect([(await stopping).outcome, calls.length]).toEqual(["stopped", underWay]);
    await startJob(build, { state }).done;
    expect(calls).toEqual(range(40_000));
  });

  it("don't make a stop wait for a retry", async () => {
    const [state, input, out] = [stateFolder(), feed(1), listSink()];
    const build = (delay) => (p) => {
      const flaky = async (n, { attempt }) => (attempt === 1 ? Promise.reject(new Error("busy")) : [n, attempt]);
      p.read(input.source)
        .mapAsync(flaky, { retry: { attempts: 2, delay, maxDelay: delay } })
        .write(out);
    };
    const job = startJob(build("1h"), { state });
    await whileRunning(job, input.caughtUp());
    await afterCheckpoints(job, 2);
    expect((await job.stop()).outcome).toBe("stopped");
    input.end();
    await startJob(build(1), { state }).done;
    expect(out.values).toEqual([[1, 2]]);
  });

  it("still say where their record came from when they fail in the next run", async () => {
    const [state, source, origins] = [stateFolder(), testSource(), listSink()];
    const build = (delay) => (p) => {
      p.read(source)
        .mapAsync(() => Promise.reject(new Error("no")), {
          name: "call",
          retry: { attempts: 2, delay, maxDelay: delay },
        })
        .print();
      p.failures.map(({ origin }) => origin).write(origins);
    };
    source.push("a");
    const job = startJob(build("1h"), { state });
    await whileRunning(job, () => expect(stepOf(job, "call")?.received).toBe(1));
    await job.stop();
    source.end();
    await startJob(build(1), { state }).done;
    expect(origins.values).toEqual([{ partition: 0, offset: 0 }]);
  });

  it("don't keep a job from stopping whose timers feed them all the time", async () => {
    let calls = 0;
    const polling = (p) =>
      p
        .read(feed(...range(50)).source)
        .keyBy(String)
        .process({
          timers: { poll: "processing" },
          onElement: (_, { timers }) => timers.poll.setAfter(1),
          onTimer: (_, { timers, key }) => timers.poll.setAfter(1) ?? [key],
        })
        .mapAsync(() => sleep(20, calls++))
        .write(listSink());
    const job = startJob(polling, { state: stateFolder() });
    await whileRunning(job, () => expect(calls).toBeGreaterThan(100));
    expect((await job.stop()).outcome).toBe("stopped");
  });

  it("are all made before a job with no state leaves, if its source can't give them again", async () => {
    const seen = [];
    const live = fromAsync(async function* ({ signal }) {
      yield* range(30);
      await sleep(1e6, undefined, { signal }).catch(() => {});
    });
    const note = (n) => sleep(5).then(() => seen.push(n));
    const job = startJob((p) => p.read(live, { name: "in" }).forEach(note));
    await whileRunning(job, () => expect(stepOf(job, "in")?.emitted).toBe(30));
    await job.stop();
    expect(seen).toEqual(range(30));
  });

  it.each([false, true])(
    "keep each key's order through stops and rescales (shuffled: %s)",
    { timeout: 300_000 },
    async (shuffled) => {
      const [state, url] = [stateFolder(), new URL("fixtures/calling.mjs", import.meta.url)];
      for (const workers of [1, 3, 2]) {
        const job = startJob(url, { state, workers, options: { millis: 2, shuffled } });
        await whileRunning(job, () => expect(stepOf(job, "check")?.emitted).toBeGreaterThan(100));
        await job.stop();
      }
      const job = startJob(url, { state, workers: 3, options: { millis: 0, shuffled } });
      await job.done;
      const last = [];
      for await (const { value } of job.table("last").range()) last.push(value);
      expect(last).toEqual(range(SPLITS * KEYS).map((n) => EACH - KEYS + (n % KEYS)));
    },
  );
});
