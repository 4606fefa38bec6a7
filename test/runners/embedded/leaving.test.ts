import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { count, fixed, fromValues, MillraceError, sum, toTable, valueState } from "millrace";
import { defineSink, defineSource } from "millrace/connector";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { stateFolder } from "../../support/state-store.js";
import { feed, ledger, runThrough, startJob, whileRunning } from "../../support/steered-job.js";

const away = () => new MillraceError("AWAY", "The server is away.", { kind: "transient" });
const untilAborted = (signal) => once(signal, "abort").then(() => signal.throwIfAborted());

function windowed(...times) {
  const [input, out, state] = [feed(...times), ledger(), stateFolder()];
  const build = (p) =>
    p
      .read(input.source, { timestamp: (n) => n, maxDelay: 0, idle: "hold" })
      .keyBy((n) => n % 2)
      .window(fixed(10))
      .combine(count())
      .map((n, { key, window }) => `${key}@${window.start}: ${n}`)
      .write(out.sink);
  return { input, out, state, build };
}

describe("leaving", () => {
  it("tells a source that has no splits yet whether the job has run before", async () => {
    const [seen, state] = [[], stateFolder()];
    const discover = ({ starting, resumed }) => {
      if (starting) seen.push(resumed);
      return [];
    };
    const empty = defineSource({
      kind: "empty",
      bounded: false,
      discoverEvery: 50,
      open: () => ({ discover, read: () => [] }),
    });
    for (const lives of [1, 2]) {
      const job = startJob((p) => p.read(empty).write(ledger().sink), { state });
      await vi.waitFor(() => expect(job.metrics().status).toBe("running"), { timeout: 30_000 });
      await job.stop();
      expect(seen).toHaveLength(lives);
    }
    expect(seen).toEqual([false, true]);
  });

  it("stops with windows open, which close on time after a restart with no more data for their key", async () => {
    const { input, out, state, build } = windowed(1, 3);
    expect(await (await runThrough(input, build, { state })).done).toEqual({ outcome: "stopped" });
    input.push(8);
    await runThrough(input, build, { state });
    expect(out.values).toEqual([]);
    input.push(10);
    await runThrough(input, build, { state });
    expect(out.values.sort()).toEqual(["0@0: 1", "1@0: 2"]);
  });

  it("drains by closing every window, and is then finished", async () => {
    const { input, out, state, build } = windowed(1, 3);
    const job = startJob(build, { state });
    await whileRunning(job, input.caughtUp());
    expect(await job.drain()).toEqual({ outcome: "drained" });
    input.push(5);
    expect(await startJob(build, { state }).done).toEqual({ outcome: "alreadyFinished" });
    expect(out.values).toEqual(["1@0: 2"]);
  });

  it("finishes a drain that failed half way, though one source had not yet ended", async () => {
    const { input, out, state, build } = windowed(1);
    let release = () => {};
    const slow = defineSource({
      ...{ kind: "slow", bounded: false, replayable: false },
      open: () => ({
        discover: () => [{ id: "0", position: 0 }],
        async *read() {
          yield { values: [], position: 0 };
          await new Promise((resolve) => (release = resolve));
        },
      }),
    });
    const both = (p) => [build(p), p.read(slow)];
    const job = startJob(both, { state });
    await whileRunning(job, input.caughtUp());
    out.before = () => Promise.reject(new Error("down"));
    await expect(job.drain()).rejects.toThrow("down");
    release();
    out.before = undefined;
    expect(await startJob(both, { state }).done).toEqual({ outcome: "drained" });
    expect(out.values).toEqual(["1@0: 1"]);
  });

  it("cancels without a checkpoint, so the next run does the rest again", async () => {
    const [input, state, seen] = [feed(1, 2), stateFolder(), []];
    const build = (p) => p.read(input.source).forEach((n) => void seen.push(n));
    const job = startJob(build, { state, checkpointEvery: "1h" });
    await whileRunning(job, () => expect(seen).toEqual([1, 2]));
    expect(await job.cancel()).toEqual({ outcome: "cancelled" });
    await runThrough(input, build, { state });
    await runThrough(input, build, { state });
    expect(seen).toEqual([1, 2, 1, 2]);
  });

  it("stops when its signal aborts, even before the start", async () => {
    const { input, state, build } = windowed(1);
    expect(await startJob(build, { state, signal: AbortSignal.abort() }).done).toEqual({ outcome: "stopped" });
    expect(input.read).toBe(0);
    const controller = new AbortController();
    const job = startJob(build, { state, signal: controller.signal, checkpointEvery: "1h" });
    await whileRunning(job, () => expect(job.metrics().steps[0].emitted).toBe(1));
    controller.abort();
    expect([await job.done, input.checkpointed]).toEqual([{ outcome: "stopped" }, 1]);
  });

  it("can be cancelled while a stop waits for a sink that is away, and loses nothing", async () => {
    const { input, out, state, build } = windowed(1, 10);
    out.before = vi.fn((_, signal) => untilAborted(signal));
    const job = startJob(build, { state });
    await whileRunning(job, () => expect(out.before).toHaveBeenCalled());
    void job.stop();
    expect(job.metrics().status).toBe("stopping");
    expect(await job.cancel()).toEqual({ outcome: "cancelled" });
    out.before = undefined;
    await runThrough(input, build, { state });
    expect(out.values).toEqual(["1@0: 1"]);
  });

  it("can be cancelled while a stop waits for a writer to close", async () => {
    const [input, close] = [feed(1), vi.fn(untilAborted)];
    const open = ({ signal }) => ({ write() {}, close: () => close(signal) });
    const job = startJob((p) => p.read(input.source).write(defineSink({ kind: "away", delivery: "direct", open })));
    await whileRunning(job, input.caughtUp());
    void job.stop();
    await whileRunning(job, () => expect(close).toHaveBeenCalled());
    expect(await job.cancel()).toEqual({ outcome: "cancelled" });
    expect([close.mock.calls.length, job.logged]).toEqual([1, []]);
  });

  it("fires no timer after the last checkpoint of a stop, so not even a direct sink repeats", async () => {
    const [input, state, out, seen] = [feed(0), stateFolder(), ledger(), []];
    // A slow publish leaves the timer time to fire.
    out.before = () => sleep(20);
    const build = (p) => {
      const beats = p
        .read(input.source)
        .keyBy(Number)
        .process({
          state: { beat: valueState() },
          timers: { next: "processing" },
          onElement: (_, { timers }) => void timers.next.setAfter(1),
          *onTimer(_, { state, timers }) {
            timers.next.setAfter(1);
            state.beat.set((state.beat.get() ?? 0) + 1);
            yield state.beat.get();
          },
        });
      beats.forEach((beat) => void seen.push(beat));
      beats.write(out.sink);
    };
    for (let run = 0; run < 2; run++) {
      const [job, before] = [startJob(build, { state }), seen.length];
      await whileRunning(job, () => expect(seen.length).toBeGreaterThan(before));
      await job.stop();
    }
    expect(seen).toEqual(seen.map((_, index) => index + 1));
    expect(out.values).toEqual(seen);
  });

  it.each(["reader", "writer", "publisher"])("names the step whose %s fails to close", async (part) => {
    const close = () => Promise.reject(new Error("stuck"));
    const source = defineSource({ kind: "s", bounded: true, open: () => ({ discover: () => [], close }) });
    const sinks = {
      writer: { delivery: "direct", open: () => ({ close }) },
      publisher: { delivery: "committed", encoder: () => () => {}, publisher: () => ({ publish() {}, close }) },
    };
    const job = startJob((p) =>
      part === "reader"
        ? p.read(source, { name: part })
        : p.read(fromValues([])).write(defineSink({ kind: "s", ...sinks[part] }), { name: part }),
    );
    await expect(job.done).rejects.toMatchObject({ code: "STEP_FAILED", message: `The step "${part}" failed: stuck.` });
  });

  it("gives up on a sink that ignores a cancel", async () => {
    const { out, state, build } = windowed(1, 10);
    out.before = vi.fn(() => new Promise(() => {}));
    const job = startJob(build, { state });
    await whileRunning(job, () => expect(out.before).toHaveBeenCalled());
    vi.useFakeTimers({ toFake: ["setTimeout"] });
    onTestFinished(() => void vi.useRealTimers());
    void job.cancel();
    await whileRunning(job, async () => {
      await vi.advanceTimersByTimeAsync(5000);
      expect(job.metrics().status).toBe("cancelled");
    });
    expect(job.logged).toEqual([expect.stringContaining("ignored its abort signal")]);
  });
});

describe("the restart policy", () => {
  const restart = { attempts: 3, delay: 1, maxDelay: 3 };

  it("goes on from the last checkpoint after a passing fault, with nothing lost or repeated", async () => {
    const [input, out] = [feed(1, 2), ledger()];
    const build = (p) =>
      p
        .read(input.source)
        .keyBy(() => 0)
        .running(sum())
        .write(out.sink);
    const job = startJob(build, { state: stateFolder(), restart });
    // More faults than attempts, since there is progress between them.
    for (let round = 0; round < 5; round++) {
      await whileRunning(job, () => expect(out.values).toHaveLength(2 + 2 * round));
      out[round % 2 ? "before" : "after"] = vi.fn().mockRejectedValueOnce(away());
      input.push(1);
      await whileRunning(job, () =>
        expect([job.metrics().restarts, out.values.length]).toEqual([round + 1, 3 + 2 * round]),
      );
      input.push(1);
    }
    input.end();
    await job.done;
    expect(out.values).toEqual([1, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13]);
  });

  it("goes on counting what a sink has rejected", async () => {
    const [input, out] = [feed(1), ledger((n) => n === 1)];
    const build = (p) => [p.read(input.source).write(out.sink, { name: "out" }), p.failures.forEach(() => {})];
    const job = startJob(build, { state: stateFolder(), restart });
    const figures = () => job.metrics().steps.find(({ name }) => name === "out");
    await whileRunning(job, () => expect(figures().failures).toBe(1));
    out.before = vi.fn().mockRejectedValueOnce(away()).mockRejectedValueOnce(away());
    input.push(2);
    await whileRunning(job, () => expect(out.values).toEqual([2]));
    expect([job.metrics().restarts, figures().failures, figures().received]).toEqual([2, 1, 2]);
  });

  it("backs off and gives up on a sink that stays away, although input keeps being checkpointed", async () => {
    const [input, out] = [feed(1), ledger()];
    out.before = async () => {
      input.push(1);
      await input.caughtUp();
      throw away();
    };
    const job = startJob((p) => p.read(input.source).write(out.sink), { state: stateFolder(), restart });
    await expect(job.done).rejects.toMatchObject({ code: "AWAY" });
    expect(job.logged.map((line) => /in (\w+)\.$/.exec(line)[1])).toEqual(["1ms", "2ms", "3ms"]);
  });

  it.each([
    ["a fault that is not passing", new Error("bug"), () => ({ state: stateFolder(), restart })],
    ["a job with no state", away(), () => ({ restart })],
    ["restart: false", away(), () => ({ state: stateFolder(), restart: false })],
  ])("doesn't apply to %s", async (_, error, options) => {
    const job = startJob((p) => p.read(feed(1).source).forEach(vi.fn().mockRejectedValue(error)), options());
    await expect(job.done).rejects.toThrow(error.message);
    expect(job.metrics()).toMatchObject({ status: "failed", restarts: 0 });
  });

  it("keeps the lock and the tables during its wait, which a stop cuts short", async () => {
    const [input, out, state] = [feed(1), ledger(), stateFolder()];
    out.before = () => Promise.reject(away());
    const build = (p) => {
      const numbers = p.read(input.source);
      numbers.write(out.sink);
      numbers.write(toTable("rows", { key: (n) => n }));
    };
    const job = startJob(build, { state, restart: { delay: "1h", maxDelay: "1h" } });
    await whileRunning(job, () => expect(job.metrics().status).toBe("restarting"));
    await expect(startJob(build, { state }).done).rejects.toMatchObject({ code: "STATE_LOCKED" });
    expect(await job.table("rows").get(1)).toBe(1);
    expect(await job.stop()).toEqual({ outcome: "stopped" });
  });
});
