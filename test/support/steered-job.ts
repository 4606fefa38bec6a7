import { once } from "node:events";
import { type Job, type Pipeline, type PipelineBuilder, pipeline, type RunOptions, run } from "millrace";
import { defineSink, defineSource, type OutboxEntry } from "millrace/connector";
import { onTestFinished } from "vitest";
import { StateStore } from "../../src/storage/local/state-store.js";
import { eventually } from "./connector.js";

/** A log that the test appends to, as a source that can be replayed. */
export function feed<T>(...log: T[]) {
  const changes = new EventTarget();
  const self = {
    ended: false,
    /** How many values the job has asked for, and how many a checkpoint holds. */
    read: 0,
    checkpointed: 0,
    push(...values: T[]) {
      log.push(...values);
      changes.dispatchEvent(new Event("change"));
    },
    end() {
      self.ended = true;
      self.push();
    },
    caughtUp: () =>
      eventually(() => {
        if (self.checkpointed < log.length) throw new Error(`${self.checkpointed} of ${log.length} are checkpointed`);
      }),
    source: defineSource<T, number>({
      kind: "feed",
      bounded: false,
      open: ({ signal }) => ({
        discover: () => [{ id: "0", position: 0 }],
        checkpointed: ([{ position }]) => void Object.assign(self, { checkpointed: position }),
        async *read({ position }) {
          for (let next = position; ; ) {
            const values = log.slice(next, next + 500);
            self.read = next += values.length;
            yield { values, position: next, behind: next < log.length };
            if (next < log.length) continue;
            if (self.ended) return;
            await once(changes, "change", { signal });
          }
        },
      }),
    }),
  };
  return self;
}

/** A server with transactions and markers, as a committed sink. It rejects for good whatever `rejects` picks. */
export function ledger<T>(rejects: (value: T) => boolean = () => false) {
  type Hook = (values: T[], signal: AbortSignal) => unknown;
  const rejectionsIn = (entries: readonly OutboxEntry<T[]>[]) =>
    entries.flatMap(({ number, payload }) =>
      payload.filter(rejects).map((input) => ({ entry: number, error: new Error("refused"), input })),
    );
  const self = {
    values: [] as T[],
    markers: new Map<string, number>(),
    /** Each published entry's place in the order that a sink such as MongoDB's goes by. */
    versions: [] as [checkpoint: number, number: number][],
    /** Called around each publish that has entries. */
    before: undefined as Hook | undefined,
    after: undefined as Hook | undefined,
    sink: defineSink<T, T[]>({
      kind: "ledger",
      delivery: "committed",
      encoder: () => (batch) => [...batch.values],
      publisher: ({ writerId, signal }) => ({
        async recover(pending) {
          const published = self.markers.get(writerId);
          return { published, rejected: rejectionsIn(pending.filter(({ number }) => number <= (published ?? 0))) };
        },
        async publish(entries) {
          if (entries.length === 0) return;
          const values = entries.flatMap(({ payload }) => payload);
          await self.before?.(values, signal);
          for (const value of values) if (!rejects(value)) self.values.push(value);
          for (const { checkpoint, number } of entries) self.versions.push([checkpoint, number]);
          self.markers.set(writerId, entries[entries.length - 1].number);
          await self.after?.(values, signal);
          return rejectionsIn(entries);
        },
      }),
    }),
  };
  return self;
}

/** Starts a job that checkpoints often. It is cancelled when the test ends, if it still runs. */
export function startJob(build: ((p: PipelineBuilder) => unknown) | Pipeline | URL, options: RunOptions = {}) {
  const logged: string[] = [];
  const note = (message: string) => void logged.push(message);
  const log = { debug: note, info: note, warn: note, error: note };
  const job = run(typeof build === "function" ? pipeline("job", build) : build, {
    checkpointEvery: 10,
    log,
    ...options,
  });
  job.done.catch(() => {});
  onTestFinished(async () => void (await job.cancel().catch(() => {})));
  return Object.assign(job, { logged });
}

/** Waits for a condition, and fails with the job's own error if that ends first. */
export async function whileRunning(job: Job, condition: Promise<unknown> | (() => unknown)) {
  const met = typeof condition === "function" ? eventually(condition) : condition;
  met.catch(() => {});
  await Promise.race([met, job.done.then(() => met)]);
}

/** Runs a job until a checkpoint holds all of `input`, and stops it. */
export async function runThrough(input: { caughtUp(): Promise<unknown> }, ...given: Parameters<typeof startJob>) {
  const job = startJob(...given);
  await whileRunning(job, () => {
    if (job.metrics().status !== "running") throw new Error("The job is not running");
  });
  await whileRunning(job, input.caughtUp());
  await job.stop();
  return job;
}

/** Everything in a state folder, to show that it has not changed. */
export async function contentsOf(folder: string) {
  const store = await StateStore.open(folder, { memory: 2 ** 20, readOnly: true });
  const hex = (bytes: Uint8Array) => Buffer.from(bytes).toString("hex");
  const records = Array.from(store.records(""), ([name, value]) => `${name} ${hex(value)}`);
  const entries = Array.from(store.entries(), ({ key, value }) => `${hex(key)} ${hex(value)}`);
  const contents = { checkpoint: store.lastCheckpoint, tables: store.tableNames(), records, entries };
  await store.close();
  return contents;
}

/** What `millrace state --dump` prints of a step. */
export async function itemsOf(path: string, step: string) {
  const { withStoredState } = await import("../../src/storage/local/stored-state.js");
  const { StateReader } = await import("../../src/checkpoint/state-reader.js");
  return withStoredState(path, async (store) => {
    const reader = new StateReader(store.view());
    return reader.steps.flatMap((found) => (found.name === step ? [...reader.items(found)] : []));
  });
}
