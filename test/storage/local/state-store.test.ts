import { existsSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { dataFileIn } from "../../../src/storage/local/folder.js";
import { logSize, readHead } from "../../../src/storage/local/group-log.js";
import type { StateStore } from "../../../src/storage/local/state-store.js";
import { LocalWorkerStore } from "../../../src/storage/local/worker-store.js";
import {
  changesOf,
  commit,
  dump,
  fillWithSample,
  keyOf,
  openStore,
  rowsOf,
  stateFolder,
  TINY_MEMORY,
  textOf,
} from "../../support/state-store.js";

function headOf(store: StateStore, group: number) {
  const snapshot = store.snapshot();
  const head = readHead(snapshot, group);
  snapshot.release();
  return head;
}

const range = (count: number, from = 0) => Array.from({ length: count }, (_, i) => from + i);

describe("the state store", () => {
  it("agrees with a Map, as does a worker, through merges, folds, drops and restarts", async () => {
    const groups = [0, 127, 128];
    const steps = ["a", "ab", "s".repeat(1100)];
    const keys = range(40).map((i) =>
      keyOf(steps[i % 8 === 0 ? 2 : i % 2], i % 13 === 0 ? `${"k".repeat(2500)}${i}` : `${i}`),
    );
    const size = fc.constantFrom(0, 0, 1, 20, 20, 200, 200, 900);
    const put = fc.record({
      group: fc.constantFrom(...groups),
      entries: fc.array(fc.tuple(fc.nat(39), size), { maxLength: 12 }),
    });
    const action = fc.oneof(
      { weight: 8, arbitrary: put },
      { weight: 12, arbitrary: fc.constant("advance") },
      { weight: 3, arbitrary: fc.constant("read") },
      { weight: 1, arbitrary: fc.record({ restartDropping: fc.subarray(steps, { maxLength: 1 }) }) },
    );
    const seen = { folded: 0, blobs: 0 };
    const property = fc.asyncProperty(
      fc.constantFrom(2 ** 17, 2 ** 20, 2 ** 28),
      fc.array(action, { minLength: 80, maxLength: 160 }),
      async (memory, actions) => {
        const folder = stateFolder();
        let store = await openStore(folder, { memory });
        let worker = new LocalWorkerStore({ folder, memory, startedEmpty: true });
        let live = new Map<string, string>();
        let stored = new Map<string, string>();
        // A checkpoint is taken, committed and then acknowledged, and anything may happen in between.
        let taken: { changes: ReturnType<LocalWorkerStore["take"]>; state: typeof live } | "committed" | undefined;
        let serial = 0;
        for (const step of [...actions, "read"]) {
          if (step === "advance") {
            if (taken === undefined) taken = { changes: worker.take(store.lastCheckpoint + 1), state: new Map(live) };
            else if (taken === "committed") taken = void worker.committed(store.lastCheckpoint);
            else {
              await commit(store, { changes: taken.changes });
              [stored, taken] = [taken.state, "committed"];
              seen.folded += Number(headOf(store, 0).folded);
              seen.blobs += Number(headOf(store, 0).blobs.length > 1);
            }
          } else if (typeof step === "string") {
            const names = groups.flatMap((group) => keys.map((key) => `${group}/${key}`));
            expect(groups.flatMap((group) => keys.map((key) => textOf(worker.get(group, key))))).toEqual(
              names.map((name) => live.get(name)),
            );
            expect((await dump(store)).entries).toEqual(
              Array.from(stored, ([name, value]) => `${name}=${value}`).sort(),
            );
          } else if ("group" in step) {
            const entries = step.entries.map(
              ([key, length]) => [keys[key], length ? `${serial++}`.padEnd(length) : ""] as const,
            );
            worker.put([changesOf(step.group, entries)]);
            for (const [key, value] of entries) {
              if (value === "") live.delete(`${step.group}/${key}`);
              else live.set(`${step.group}/${key}`, value);
            }
          } else {
            await worker.close();
            await store.close();
            store = await openStore(folder, { memory });
            await commit(store, { dropSteps: step.restartDropping });
            const isDropped = (name: string) =>
              step.restartDropping.some((dropped) => name.includes(`/${keyOf(dropped, "")}`));
            stored = new Map([...stored].filter(([name]) => !isDropped(name)));
            expect(store.hasKeyedState).toBe(stored.size > 0);
            worker = new LocalWorkerStore({ folder, memory, startedEmpty: !store.hasKeyedState });
            [live, taken] = [new Map(stored), undefined];
          }
        }
        await worker.close();
        await store.close();
      },
    );
    await fc.assert(property, { seed: 5, numRuns: 10, endOnFailure: true });
    expect(Math.min(seen.folded, seen.blobs)).toBeGreaterThan(5);
  });

  it("keeps records under any name, and finds them by prefix", async () => {
    const store = await openStore();
    const long = "n".repeat(5000);
    const names = ["", "a", "a\ud800", "a\uffff", "a\uffff\uffff", "b", `${long}1`, `${long}2`, `${long}21`];
    await commit(store, { records: new Map(names.map((name, i) => [name, Buffer.alloc(i, i)])) });
    await commit(store, {
      records: new Map([
        ["b", undefined],
        ["never there", undefined],
      ]),
    });
    for (const prefix of [...names, long]) {
      const expected = names.flatMap((name, i) =>
        name !== "b" && name.startsWith(prefix) ? [[name, Buffer.alloc(i, i)] as const] : [],
      );
      expect(new Map(store.records(prefix))).toEqual(new Map(expected));
    }
  });

  it("lists the entries of one step or group", async () => {
    const store = await openStore();
    await fillWithSample(store);
    expect([...store.entries({ step: "folded" })]).toHaveLength(300);
    expect([...store.entries({ step: "fold" })]).toHaveLength(0);
    expect([...store.entries({ group: 5 })]).toHaveLength(40);
    expect([...store.entries({ group: 5, step: "shared" })]).toHaveLength(0);
  });

  it("shows a pass over the entries one checkpoint, while later ones replace them all", async () => {
    const store = await openStore();
    const all = (value: string) => ({
      changes: range(4).map((group) =>
        changesOf(
          group,
          range(400).map((i) => [keyOf("s", `${i}`), value]),
        ),
      ),
    });
    await commit(store, all("the first value"));
    const values = [];
    for (const { value } of store.entries())
      if (values.push(textOf(value)) % 200 === 1) await commit(store, all("a later value"));
    expect(values).toEqual(Array(1600).fill("the first value"));
  });

  it("stops a pass with an error when the store is closed under it", async () => {
    const store = await openStore();
    await fillWithSample(store);
    const pass = store.entries()[Symbol.iterator]();
    pass.next();
    await store.close();
    expect(() => [...{ [Symbol.iterator]: () => pass }]).toThrow(/has been closed/);
  });

  it("applies a commit's drops before its changes", async () => {
    const store = await openStore();
    await fillWithSample(store);
    await commit(store, {
      dropSteps: ["folded", "logged", "shared"],
      dropTables: ["scores"],
      changes: [changesOf(0, [[keyOf("folded", "key-1"), "new"]])],
      tables: [rowsOf("scores", [[-1.5, "new"]])],
    });
    const { entries, tables } = await dump(store);
    expect(entries).toEqual([`0/${keyOf("folded", "key-1")}=new`]);
    expect(tables).toEqual(new Map([["scores", [{ key: -1.5, value: "new" }]]]));
    await commit(store, { dropTables: ["scores"] });
    expect(store.tableNames()).toEqual([]);
  });

  it("stores nothing of a commit that holds a malformed run", async () => {
    const store = await openStore();
    await fillWithSample(store);
    const before = await dump(store);
    const records = new Map([["manifest", Buffer.from("changed")]]);
    await expect(commit(store, { records, changes: [{ group: 1, bytes: Uint8Array.of(9, 1) }] })).rejects.toThrow(
      /damaged/,
    );
    await expect(commit(store, { records, changes: [changesOf(129, [[keyOf("s", ""), "v"]])] })).rejects.toThrow(/129/);
    expect(await dump(store)).toEqual(before);
  });

  it("never folds a state that fits in memory, and keeps its log short", async () => {
    const store = await openStore(stateFolder(), { memory: 2 ** 26, temporary: true });
    for (const round of range(300)) {
      await commit(store, {
        changes: [
          changesOf(
            0,
            range(50, round * 50).map((i) => [keyOf("s", `${i % 3000}`), "twenty bytes of state"]),
          ),
        ],
      });
      const head = headOf(store, 0);
      expect([head.folded, head.blobs.length <= 16, logSize(head) < 3.1 * 3000 * 29]).toEqual([false, true, true]);
    }
    expect([...store.entries()]).toHaveLength(3000);
  });

  it("spreads folds over commits", async () => {
    const store = await openStore(stateFolder(), { temporary: true });
    const foldedAfter = [];
    for (const round of range(30)) {
      await commit(store, {
        changes: range(32).map((group) => changesOf(group, [[keyOf("s", `${round}`), "v".repeat(400)]])),
      });
      foldedAfter.push(range(32).filter((group) => headOf(store, group).folded).length);
    }
    expect(foldedAfter.at(-1)).toBe(32);
    expect(Math.max(...foldedAfter.map((count, i) => count - (foldedAfter[i - 1] ?? 0)))).toBeLessThanOrEqual(8);
  });

  it("merges a log under churn when it has tripled, not whenever half of it has been deleted", async () => {
    const store = await openStore(stateFolder(), { memory: 2 ** 28 });
    const entries = (from, value) => range(500, from).map((i) => [keyOf("s", `${i}`), value] as const);
    const value = "v".repeat(100);
    await commit(store, { changes: [changesOf(0, entries(0, value))] });
    const deletionsAfter = [];
    for (const from of [0, 500]) {
      await commit(store, { changes: [changesOf(0, [...entries(from, ""), ...entries(from + 500, value)])] });
      deletionsAfter.push(headOf(store, 0).deletions);
    }
    expect(deletionsAfter).toEqual([500, 0]);
  });

  it("shrinks a log to nothing when its keys are deleted", async () => {
    const store = await openStore(stateFolder(), { memory: 2 ** 28 });
    for (const value of ["v".repeat(500), ""])
      await commit(store, {
        changes: [
          changesOf(
            0,
            range(500).map((i) => [keyOf("s", `${i}`), value]),
          ),
        ],
      });
    expect(logSize(headOf(store, 0))).toBe(0);
    expect(store.hasKeyedState).toBe(false);
  });

  it.each([
    ["in its log", 2 ** 28],
    ["in per-key entries", TINY_MEMORY],
  ])("stops growing under steady churn %s, with a worker reading", async (_, memory) => {
    const store = await openStore(stateFolder(), { memory, temporary: true });
    const worker = new LocalWorkerStore({ folder: store.folder, memory, startedEmpty: true });
    const sizes = [];
    for (const round of range(400)) {
      const entries = [
        ...range(40, round * 40).map((i) => [keyOf("s", `${i}`), "v".repeat(20 + (i % 300))] as const),
        ...range(40, (round - 20) * 40).map((i) => [keyOf("s", `${i}`), ""] as const),
      ];
      worker.put(range(4).map((group) => changesOf(group, entries)));
      await commit(store, { changes: worker.take(round + 1) });
      worker.committed(round + 1);
      expect(worker.get(round % 4, keyOf("s", `${round * 20}`)) !== undefined).toBe(round * 20 >= (round - 19) * 40);
      sizes.push(statSync(dataFileIn(store.folder)).size);
    }
    await worker.close();
    expect(sizes[399]).toBeLessThan(sizes[149] * 1.7);
  });

  it("removes a temporary store when it closes, but no other file", async () => {
    const [clean, shared] = [
      await openStore(stateFolder(), { temporary: true }),
      await openStore(stateFolder(), { temporary: true }),
    ];
    writeFileSync(join(shared.folder, "notes.txt"), "mine");
    await Promise.all([clean.close(), shared.close()]);
    expect([clean.folder, dataFileIn(shared.folder), join(shared.folder, "notes.txt")].map(existsSync)).toEqual([
      false,
      false,
      true,
    ]);
    expect(await clean.table("none").get(1)).toBeUndefined();
  });

  it.skipIf(process.platform === "win32")("hides a temporary store from other users", async () => {
    expect(statSync((await openStore(stateFolder(), { temporary: true })).folder).mode & 0o077).toBe(0);
  });

  it("resumes from a stored fixture of format 1", async () => {
    const [sample, empty] = [await openStore(), await openStore()];
    await fillWithSample(sample);
    await empty.close();
    writeFileSync(
      join(empty.folder, "state-v1.mdb"),
      gunzipSync(readFileSync(new URL("fixtures/state-v1.mdb.gz", import.meta.url))),
    );
    const restored = await openStore(empty.folder);
    expect(await dump(restored)).toEqual(await dump(sample));
    expect(await restored.table("scores").get(2 ** 60)).toEqual({ at: new Date(5) });
    await commit(restored, {});
    expect(restored.lastCheckpoint).toBe(3);
  });
});

describe("a worker's store", () => {
  it("leaves the disk alone until something is committed", async () => {
    const folder = stateFolder();
    const worker = new LocalWorkerStore({ folder, memory: TINY_MEMORY, startedEmpty: true });
    const change = changesOf(3, [[keyOf("s", "k"), "v"]]);
    worker.put([change]);
    expect(worker.pendingBytes).toBe(change.bytes.length);
    expect(worker.take(1)).toEqual([change]);
    expect([worker.pendingBytes, worker.take(2)]).toEqual([0, []]);
    expect([textOf(worker.get(3, keyOf("s", "k"))), worker.get(4, keyOf("s", "k"))]).toEqual(["v", undefined]);
    await worker.close();
    expect(existsSync(folder)).toBe(false);
  });

  it("sees what another worker committed to the shared group", async () => {
    const store = await openStore();
    const worker = new LocalWorkerStore({ folder: store.folder, memory: TINY_MEMORY, startedEmpty: true });
    expect(worker.get(128, keyOf("s", "k"))).toBeUndefined();
    for (const value of ["first", "x".repeat(20_000), "y".repeat(20_000), "last"]) {
      await commit(store, { changes: [changesOf(128, [[keyOf("s", "k"), value]])] });
      worker.committed(store.lastCheckpoint);
      expect(textOf(worker.get(128, keyOf("s", "k")))).toBe(value);
    }
    await worker.close();
  });
});
