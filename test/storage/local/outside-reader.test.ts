import { rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { hasFileLocks } from "../../../src/base/file-lock.js";
import { writeSavepoint } from "../../../src/checkpoint/savepoint/write-savepoint.js";
import { dataFileIn, lockFileIn } from "../../../src/storage/local/folder.js";
import { project } from "../../support/project.js";
import { sourceProgram, startProcess } from "../../support/source-process.js";
import { changesOf, commit, keyOf, openStore, rowsOf, textOf } from "../../support/state-store.js";

vi.mock(import("../../../src/base/file-lock.js"), { spy: true });

const ROWS = 1000;

/** Commits that replace all of a table and of a folded group. */
async function churn(store, rounds: number, letter = "b") {
  for (let round = 0; round < rounds; round++) {
    const rows = Array.from({ length: ROWS }, (_, i) => [i, letter.repeat(100)] as const);
    const entries = rows.map(([i, text]) => [keyOf("s", `${i}`), text] as const);
    await commit(store, { tables: [rowsOf("t", rows)], changes: [changesOf(1, entries)] });
  }
}

/** A reader that has read one entry of a job's state. */
async function pausedReader(prepare = (_folder: string) => {}) {
  const job = await openStore();
  prepare(job.folder);
  await churn(job, 1, "a");
  const reader = await openStore(job.folder, { readOnly: true });
  const entries = reader.entries()[Symbol.iterator]();
  entries.next();
  const rest = () => Array.from({ [Symbol.iterator]: () => entries }, ({ value }) => textOf(value));
  return { job, reader, rest };
}

describe.each([
  ["with file locks", true],
  ["on a system that has none", false],
])("a reader outside the job, %s,", (_, hasLocks) => {
  const useLocks = () => {
    if (!hasLocks) vi.mocked(hasFileLocks).mockReturnValue(false);
    onTestFinished(() => void vi.mocked(hasFileLocks).mockReset());
  };

  it("keeps its checkpoint while the job goes on", async () => {
    useLocks();
    const { job, rest } = await pausedReader();
    await churn(job, 10);
    expect(rest()).toEqual(Array(ROWS - 1).fill("a".repeat(100)));
    await expect(openStore(job.folder)).rejects.toThrow("in use by another job in this process");
  });

  it("no longer makes the file grow once it has been killed", async () => {
    useLocks();
    const job = await openStore();
    await churn(job, 5);
    const program = sourceProgram(`
      import { StateStore } from "./src/storage/local/state-store.js";
      import Module from "node:module";
      const load = Module._load;
      Module._load = (name, ...rest) => load(name === "fs-native-extensions" && !${hasLocks} ? "no-such" : name, ...rest);
      globalThis.held = (await StateStore.open(process.argv[2], { memory: 1e6, readOnly: true })).snapshot();
      console.log("reading");
      process.stdin.resume();
    `);
    const reader = startProcess([program, job.folder]);
    expect(await reader.line()).toBe("reading");
    const growth = async () => {
      const before = statSync(dataFileIn(job.folder)).size;
      await churn(job, 15);
      return statSync(dataFileIn(job.folder)).size - before;
    };
    const whileHeld = await growth();
    expect(whileHeld).toBeGreaterThan(15 * ROWS * 100);
    await reader.kill();
    expect(await growth()).toBeLessThan(whileHeld / 10);
  });
});

describe("a reader beside the job of a release that has no file locks", () => {
  it("keeps its checkpoint too", async () => {
    const { job, rest } = await pausedReader((folder) => rmSync(lockFileIn(folder)));
    vi.mocked(hasFileLocks).mockReturnValue(false);
    onTestFinished(() => void vi.mocked(hasFileLocks).mockReset());
    await churn(job, 10);
    expect(rest()).toEqual(Array(ROWS - 1).fill("a".repeat(100)));
  });
});

describe("a reader whose checkpoint was not kept", () => {
  it("says so rather than give a part, or call the state damaged, and a second try works", async () => {
    const { job, reader, rest } = await pausedReader();
    await churn(job, 3);
    await job.close();
    await churn(await openStore(job.folder), 10);
    expect(rest).toThrow(expect.objectContaining({ code: "STATE_CHANGED", message: expect.stringContaining("again") }));
    await writeSavepoint(reader, join(project(), "second"));
    expect([...reader.entries()]).toHaveLength(ROWS);
  });
});
