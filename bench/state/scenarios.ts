// `scale` shrinks the data and the memory budget alike, so that a small run spills as much as a full one.
import assert from "node:assert/strict";
import { statSync } from "node:fs";
import { join } from "node:path";
import { count, pipeline, run, valueState } from "millrace";
import { bursts, kilobyte } from "./bursts.ts";
import { COLLECTIONS } from "./collections.ts";

type Figures = Record<string, number | string>;
type Scenario = (state: string, scale: number) => Promise<Figures>;

const MB = 2 ** 20;
const budget = (scale: number): number => Math.round(256 * MB * scale);
const storeMegabytes = (state: string): number => Math.round(statSync(join(state, "state-v1.mdb")).size / MB);
const median = (numbers: number[]): number => numbers.sort((a, b) => a - b)[numbers.length >> 1];

/** A kilobyte for each of `keys` keys. `found` counts the elements that met their key's right value. */
function largeJob(state: string, scale: number) {
  const keys = Math.round(2_150_000 * scale);
  const { source, send } = bursts();
  const seen = { found: 0, firstAt: 0 };
  const large = pipeline("large", (p) =>
    p
      .read(source)
      .keyBy((n) => (n * 7919) % keys)
      .process({
        state: { text: valueState<string>() },
        onElement(_, { key, state }) {
          const text = kilobyte(key);
          if (state.text.get() === text) seen.found++;
          seen.firstAt ||= performance.now();
          state.text.set(text);
        },
      }),
  );
  return { keys, seen, send, job: run(large, { state, memory: budget(scale) }) };
}

const checkpointAt =
  (fullKeys: number): Scenario =>
  async (state, scale) => {
    const [keys, changes] = [Math.round(fullKeys * scale), 10_000];
    const { source, send } = bursts();
    const counts = pipeline("counts", (p) =>
      p
        .read(source)
        .keyBy((n) => (n * 7919) % keys)
        .running(count()),
    );
    const job = run(counts, { state, memory: budget(scale), checkpointEvery: "500ms" });
    await send(job, keys);
    const millis: number[] = [];
    for (let round = 0; round < 21; round++) {
      const before = job.metrics().checkpoints.at(-1)?.id ?? 0;
      await send(job, changes);
      const since = job.metrics().checkpoints.filter(({ id, bytes }) => id > before && bytes > changes);
      millis.push(since.reduce((sum, checkpoint) => sum + checkpoint.millis, 0));
    }
    await job.stop();
    return { keys, changes, medianCheckpointMs: median(millis), slowestCheckpointMs: Math.max(...millis) };
  };

const collection =
  (name: string): Scenario =>
  async (_, scale) => {
    const values = Math.round(1_000_000 * scale);
    const totals: number[] = [];
    const batch = pipeline(name, (p) => COLLECTIONS[name](p, values).forEach((total) => void totals.push(total)));
    await run(batch, { memory: budget(scale) }).done;
    assert.deepEqual(totals, [(values * (values - 1)) / 2]);
    return { dataMB: (values * 1000) / MB };
  };

export const SCENARIOS: Record<string, Scenario> = {
  async large(state, scale) {
    const { keys, send, job } = largeJob(state, scale);
    await send(job, keys);
    await job.stop();
    return { dataMB: (keys * 1000) / MB, storeMB: storeMegabytes(state) };
  },
  /** On the state that `large` left. The time is from the start of the process to the first element. */
  async resume(state, scale) {
    const { seen, send, job } = largeJob(state, scale);
    await send(job, 1000);
    await job.stop();
    assert.equal(seen.found, 1000);
    return { resumeMs: seen.firstAt };
  },
  "checkpoint-1m": checkpointAt(1_000_000),
  "checkpoint-10m": checkpointAt(10_000_000),
  /** Every key is new, and is deleted by a timer when `live` more have come. */
  async churn(state, scale) {
    const live = Math.round(200_000 * scale);
    const { source, send } = bursts();
    const churn = pipeline("churn", (p) =>
      p
        .read(source, { timestamp: (n) => n, maxDelay: 0, idle: "hold" })
        .keyBy((n) => n)
        .process({
          state: { text: valueState<string>() },
          timers: { forget: "event" },
          onElement(n, { state, timers }) {
            state.text.set(kilobyte(n));
            timers.forget.setAfter(live);
          },
          onTimer: (_, { state }) => state.text.clear(),
        }),
    );
    const job = run(churn, { state, memory: budget(scale), checkpointEvery: Math.ceil(2000 * scale) });
    const sizes: number[] = [];
    // Whatever the scale, 10 GB pass through the store.
    const turnovers = Math.ceil(5 / scale);
    for (let tenth = 0; tenth < 10; tenth++) {
      await send(job, live * turnovers);
      sizes.push(storeMegabytes(state));
    }
    await job.stop();
    return { liveMB: (live * 1000) / MB, turnovers: 10 * turnovers, storeMBAtEachTenth: sizes.join(" ") };
  },
  ...Object.fromEntries(Object.keys(COLLECTIONS).map((name) => [name, collection(name)])),
};
