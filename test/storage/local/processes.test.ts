import { spawnSync } from "node:child_process";
import { once } from "node:events";
import { existsSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Worker } from "node:worker_threads";
import { describe, expect, it, onTestFinished } from "vitest";
import { project } from "../../support/project.js";
import { sourceProgram, startProcess } from "../../support/source-process.js";
import {
  changesOf,
  commit,
  dump,
  keyOf,
  openStore,
  stateFolder,
  TINY_MEMORY,
  textOf,
} from "../../support/state-store.js";

const imports = `
  import { StateStore } from "./src/storage/local/state-store.js";
  import { TableWriter } from "./src/checkpoint/table-changes.js";
  import { LocalWorkerStore } from "./src/storage/local/worker-store.js";
  const [folder, argument, repeats = 1] = process.argv.slice(2);
`;

/** Each checkpoint writes its number to a record, a row and 300 keys, `repeats` times over, and adds a record of `argument` bytes. */
const committer = `${imports}
  try {
    const store = await StateStore.open(folder, { memory: ${TINY_MEMORY} * repeats });
    for (let id = store.lastCheckpoint + 1; ; id++) {
      const value = Buffer.from(String(id).padStart(40));
      const entries = Array.from({ length: 100 }, (_, key) => Buffer.from([3, 1, 115, key, 40, ...value]));
      const rows = new TableWriter("t");
      rows.put("last", id);
      const records = new Map([["last", value], ["filler" + id, Buffer.alloc(Number(argument))]]);
      const changes = [0, 1, 2].map((group) => ({ group, bytes: Buffer.concat(Array(Number(repeats)).fill(Buffer.concat(entries))) }));
      await store.commit({ id, records, changes, tables: [rows.take()] });
      console.log(id);
    }
  } catch (error) {
    console.log(error.code, error.message);
  }
`;

/** Large commits are written by another thread. */
const SIZES = [
  { size: "small", repeats: 1, megabytes: 2, filler: 50_000 },
  { size: "large", repeats: 200, megabytes: 24, filler: 1_000_000 },
];

async function expectWholeCheckpoint(folder: string, options = {}) {
  const store = await openStore(folder, options);
  const id = store.lastCheckpoint;
  const values = [...new Map(store.records("last")).values(), ...Array.from(store.entries(), ({ value }) => value)];
  expect(values.map((value) => Number(textOf(value)))).toEqual(Array(301).fill(id));
  expect(await store.table("t").get("last")).toBe(id);
  await store.close();
  return id;
}

describe("a store and other processes", () => {
  it.each(SIZES)(
    "holds a whole $size checkpoint after each SIGKILL, no older than the last that was confirmed",
    async ({ repeats }) => {
      const [program, folder] = [sourceProgram(committer), stateFolder()];
      for (const commits of [1, 2, 5, 9]) {
        const job = startProcess([program, folder, "0", `${repeats}`]);
        let confirmed = 0;
        for (let i = 0; i < commits; i++) confirmed = Number(await job.line());
        await job.kill();
        expect(await expectWholeCheckpoint(folder)).toBeGreaterThanOrEqual(confirmed);
      }
    },
  );

  it("refuses a second process by naming the first, and serves readers meanwhile", async () => {
    const folder = stateFolder();
    const job = startProcess([sourceProgram(committer), folder, "0"]);
    await job.line();
    for (let i = 0; i < 5; i++) {
      await expect(openStore(folder, { fresh: true })).rejects.toThrow(`in use by process ${job.child.pid}`);
      const reader = await openStore(folder, { readOnly: true });
      const values = Array.from(reader.entries(), ({ value }) => textOf(value));
      expect(values).toEqual(Array(300).fill(values[0]));
      await reader.close();
    }
    expect((await job.kill()).errors).toBe("");
  });

  it("gives a dead job's folder to exactly one of those that race for it", async () => {
    const folder = stateFolder();
    const program = sourceProgram(`${imports}
      (await import("node:module")).createRequire(import.meta.url)("lmdb");
      process.stdin.on("data", async () => {
        console.log(await StateStore.open(folder, { memory: 1e6 }).then((store) => (globalThis.store = store) && "won", (error) => error.code));
      });
      console.log("ready");
    `);
    let racers = Array.from({ length: 4 }, () => startProcess([program, folder]));
    await Promise.all(racers.map((racer) => racer.line()));
    while (racers.length > 0) {
      for (const racer of racers) racer.child.stdin.write("go");
      const results = await Promise.all(racers.map((racer) => racer.line()));
      expect(results.toSorted()).toEqual([...Array(racers.length - 1).fill("STATE_LOCKED"), "won"]);
      await racers[results.indexOf("won")].kill();
      racers = racers.filter((_, i) => results[i] !== "won");
    }
  });

  it("keeps its lock when a second job in its own process has been refused", async () => {
    const store = await openStore();
    await expect(openStore(store.folder)).rejects.toMatchObject({ code: "STATE_LOCKED" });
    expect(await startProcess([sourceProgram(committer), store.folder, "0"]).line()).toMatch(/^STATE_LOCKED/);
  });

  it("loads lmdb only when it must, and removes a temporary store that has tables at exit", async () => {
    const folder = stateFolder();
    const job = startProcess([
      sourceProgram(`${imports}
        new LocalWorkerStore({ folder, startedEmpty: true, memory: 1e6 }).get(0, Buffer.from("k"));
        const { cache } = (await import("node:module")).createRequire(import.meta.url);
        const isLoaded = () => Object.keys(cache).some((file) => file.includes("lmdb"));
        const before = isLoaded();
        const store = await StateStore.open(folder, { memory: 1e6, temporary: true });
        const rows = new TableWriter("t");
        rows.put(1, "one");
        await store.commit({ id: 1, records: new Map(), changes: [], tables: [rows.take()] });
        await store.close();
        console.log(before, isLoaded(), await store.table("t").get(1));
      `),
      folder,
    ]);
    expect(await job.line()).toMatch(/false.*true.* one/);
    expect(await job.ended).toMatchObject({ code: 0, errors: "" });
    expect(existsSync(folder)).toBe(false);
  });

  it("serves worker threads, with values past the size at which LMDB stops copying them", async () => {
    const store = await openStore();
    const program = sourceProgram(`${imports}
      import { parentPort } from "node:worker_threads";
      const worker = new LocalWorkerStore({ folder, startedEmpty: false, memory: ${TINY_MEMORY} });
      parentPort.on("message", ({ checkpoint, key }) => {
        worker.committed(checkpoint);
        const value = worker.get(128, key);
        parentPort.postMessage([value.length, value.at(-1)]);
      });
    `);
    const threads = [0, 1].map(() => new Worker(program, { argv: [store.folder] }));
    onTestFinished(async () => void (await Promise.all(threads.map((thread) => thread.terminate()))));
    for (const [letter, size] of [
      ["a", 5],
      ["b", 100_000],
      ["c", 2 ** 24 + 1],
      ["d", 5],
    ] as const) {
      const key = keyOf("s", "k");
      await commit(store, { changes: [changesOf(128, [[key, letter.repeat(size)]])] });
      for (const thread of threads) thread.postMessage({ checkpoint: store.lastCheckpoint, key });
      const answers = await Promise.all(threads.map(async (thread) => (await once(thread, "message"))[0]));
      expect(answers).toEqual(Array(2).fill([size, letter.charCodeAt(0)]));
    }
    await Promise.all(threads.map((thread) => thread.terminate()));
    await commit(store, {});
    expect((await dump(store)).entries).toHaveLength(1);
  });
});

describe.skipIf(process.platform === "win32")("a process with no file descriptors left", () => {
  it("is told to raise its limit, and then opens the store", async () => {
    const program = sourceProgram(`${imports}
      import { openSync } from "node:fs";
      await (await StateStore.open(folder, { memory: 1e6 })).close();
      const { stdout } = process;
      try {
        for (let i = 0; i < 100; i++) openSync(process.argv[1]);
      } catch {}
      stdout.write(await StateStore.open(folder, { memory: 1e6 }).then(() => "open", (error) => error.message));
    `);
    const lineWith = (limit: number) =>
      startProcess(
        ["-c", `ulimit -n ${limit}; exec "$@"`, "sh", process.execPath, program, stateFolder()],
        "sh",
      ).line();
    expect(await lineWith(100)).toContain("Raise the limit on open files");
    expect(await lineWith(200)).toBe("open");
  });
});

describe.skipIf(process.platform === "win32")("a full disk", () => {
  it.each(SIZES)(
    "ends the job with one sentence, and leaves the last $size checkpoint whole",
    async ({ repeats, megabytes, filler }) => {
      const disk = project();
      const folder = join(disk, "state");
      // A real full disk needs the right to mount one. Without it, a limit on the size of files stands in.
      const isMounted = spawnSync("mount", ["-t", "tmpfs", "-o", `size=${megabytes}m`, "tmpfs", disk]).status === 0;
      if (isMounted) onTestFinished(() => void spawnSync("umount", ["-l", disk]));
      const limit = `trap "" XFSZ; ulimit -f ${isMounted ? "unlimited" : 1024 * megabytes}; exec "$@"`;
      const program = sourceProgram(committer);
      const runUntilFull = async () => {
        const job = startProcess(
          ["-c", limit, "sh", process.execPath, program, folder, `${filler}`, `${repeats}`],
          "sh",
        );
        const lines = [];
        for (let line = await job.line(); line !== undefined; line = await job.line()) lines.push(line);
        expect(await job.ended).toMatchObject({ code: 0 });
        expect(lines.at(-1)).toMatch(isMounted ? /^DISK_FULL There is no room/ : /no room left|may be full/);
        return lines.length - 1;
      };
      if (isMounted) {
        expect(() => writeFileSync(join(disk, "hog"), Buffer.alloc((megabytes + 1) << 20))).toThrow(/ENOSPC/);
        expect(await runUntilFull()).toBe(0);
        rmSync(join(disk, "hog"));
      }
      const confirmed = (await runUntilFull()) + (await runUntilFull());
      expect(confirmed).toBeGreaterThan(5);
      expect(await expectWholeCheckpoint(folder)).toBe(confirmed);
    },
  );
});
