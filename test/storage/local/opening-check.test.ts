import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { Worker } from "node:worker_threads";
import fc from "fast-check";
import { describe, expect, it, onTestFinished } from "vitest";
import { dataFileIn } from "../../../src/storage/local/folder.js";
import { uncheckedFlag } from "../../../src/storage/local/opening-check.js";
import { LocalWorkerStore } from "../../../src/storage/local/worker-store.js";
import { eventually } from "../../support/connector.js";
import { sourceProgram } from "../../support/source-process.js";
import {
  changesOf,
  commit,
  dump,
  fillWithSample,
  keyOf,
  openStore,
  rowsOf,
  TINY_MEMORY,
  textOf,
  toArray,
} from "../../support/state-store.js";

const PAGE = 4096;
/** Stands for a file far larger than what is checked before a job starts. */
const LARGE = { checkedAtOpen: 8 * PAGE };
const entries = Array.from({ length: 3000 }, (_, i) => [keyOf("s", `${i}`), `value ${i} of many`] as const);
const rows = Array.from({ length: 1500 }, (_, i) => [i, `row ${i}`] as const);
const record = { records: new Map([["job", Buffer.from("started")]]) };

async function largeState() {
  const store = await openStore();
  await fillWithSample(store);
  await commit(store, { changes: [changesOf(9, entries)], tables: [rowsOf("rows", rows)] });
  const contents = await dump(store);
  await store.close();
  const file = dataFileIn(store.folder);
  return { folder: store.folder, file, bytes: readFileSync(file), contents };
}

/** Makes every node of the pages that hold `text` point far outside. LMDB would follow that. */
function wreckPagesOf(bytes: Buffer, text: string) {
  const damaged = Buffer.from(bytes);
  for (let start = 0; start < bytes.length; start += PAGE)
    if (bytes.subarray(start, start + PAGE).includes(text)) damaged.fill(0xf0, start + 24, start + PAGE);
  return damaged;
}

describe("a store whose pages are not all checked when it opens", () => {
  it("reads the same as once they are, and takes a job's first commit meanwhile", async () => {
    const { folder, file, contents } = await largeState();
    const store = await openStore(folder, LARGE);
    const flag = uncheckedFlag(file)!;
    const worker = new LocalWorkerStore({ folder, startedEmpty: false, memory: TINY_MEMORY });
    onTestFinished(() => worker.close());
    expect(entries.filter(([key, value]) => textOf(worker.get(9, key)) !== value)).toEqual([]);
    expect(worker.get(9, keyOf("s", "none"))).toBeUndefined();
    const backwards = toArray(store.table("rows").range({ from: 700, to: 1100, reverse: true }));
    const all = dump(store);
    expect(flag[0]).toBe(1);
    expect((await backwards).map(({ key }) => key)).toEqual(Array.from({ length: 400 }, (_, i) => 1099 - i));
    expect(await all).toEqual(contents);
    await commit(store, record);
    await eventually(() => expect(flag[0]).toBe(0));
    await commit(store, { changes: [changesOf(9, [[entries[5][0], ""]])] });
    expect([...store.entries({ group: 9 })]).toHaveLength(2999);
  });

  it("refuses a damaged page to a reader on any thread, and to any commit that could touch it", async () => {
    const { folder, file, bytes } = await largeState();
    writeFileSync(file, wreckPagesOf(bytes, "value 999 of"));
    const store = await openStore(folder, LARGE);
    const thread = new Worker(
      sourceProgram(`
        import { parentPort, workerData } from "node:worker_threads";
        import { LocalWorkerStore } from "./src/storage/local/worker-store.js";
        const worker = new LocalWorkerStore({ folder: workerData.folder, startedEmpty: false, memory: 1e6 });
        try {
          parentPort.postMessage(worker.get(9, workerData.key));
        } catch (error) {
          parentPort.postMessage(error.code);
        }
        await worker.close();
      `),
      { workerData: { folder, key: entries[999][0] } },
    );
    expect((await once(thread, "message"))[0]).toBe("STATE_DAMAGED");
    await once(thread, "exit");
    expect(() => [...store.entries()]).toThrow(/is damaged: page \d+/);
    for (const parts of [{ changes: [changesOf(9, entries)] }, record])
      await expect(commit(store, parts)).rejects.toMatchObject({ code: "STATE_DAMAGED" });
  });

  it("never gives a wrong answer, commits over damage or ends the process", async () => {
    const { folder, file, bytes, contents } = await largeState();
    const damage = fc.tuple(
      fc.integer({ min: 2, max: bytes.length / PAGE - 1 }),
      fc.oneof(fc.nat(40), fc.nat(PAGE - 1)),
      fc.constantFrom(1, 1, 8, 512),
      fc.constantFrom(0, 2, 0x7f, 0xff),
    );
    let refused = 0;
    for (const [page, at, count, byte] of fc.sample(fc.noBias(damage), { seed: 3, numRuns: 60 })) {
      const start = page * PAGE + at;
      writeFileSync(file, Buffer.from(bytes).fill(byte, start, Math.min(start + count, bytes.length)));
      const store = await openStore(folder, LARGE).catch((error) => error);
      const worker = new LocalWorkerStore({ folder, startedEmpty: false, memory: TINY_MEMORY });
      try {
        if (store instanceof Error) throw store;
        for (let i = page; i < entries.length; i += 40)
          expect(textOf(worker.get(9, entries[i][0]))).toBe(entries[i][1]);
        await commit(store, { tables: [rowsOf("rows", rows)], changes: [changesOf(9, entries)] });
        expect(await dump(store)).toEqual({ ...contents, checkpoint: 4 });
      } catch (error) {
        if (error.code !== "STATE_DAMAGED") throw error;
        refused++;
      }
      await worker.close();
      await store.close?.();
    }
    expect(refused).toBeGreaterThan(15);
  });
});
