import { execFileSync } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { crc32 } from "node:zlib";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { readSavepointBatches } from "../../../src/checkpoint/savepoint/read-savepoint.js";
import { restoreSavepoint } from "../../../src/checkpoint/savepoint/restore-savepoint.js";
import { HEADER_BYTES, SIGNATURE } from "../../../src/checkpoint/savepoint/savepoint-format.js";
import { writeSavepoint } from "../../../src/checkpoint/savepoint/write-savepoint.js";
import { TableWriter } from "../../../src/checkpoint/table-changes.js";
import { project } from "../../support/project.js";
import { sourceProgram, startProcess } from "../../support/source-process.js";
import {
  changesOf,
  commit,
  dump,
  fillWithSample,
  keyOf,
  openStore,
  rowsOf,
  stateFolder,
  toArray,
} from "../../support/state-store.js";

const fixture = fileURLToPath(new URL("fixtures/v1.savepoint", import.meta.url));
const EMPTY = { checkpoint: 0, records: [], entries: [], tables: new Map() };

/** Several frames' worth. */
const bulk = (letter: string) => ({
  changes: [1, 2].map((group) =>
    changesOf(
      group,
      Array.from({ length: 200 }, (_, i) => [keyOf("bulk", `${i}`), letter.repeat(1500)]),
    ),
  ),
  tables: [
    rowsOf(
      "bulk",
      Array.from({ length: 300 }, (_, i) => [i, letter.repeat(1500)]),
    ),
  ],
});

async function largeSavepoint() {
  const store = await openStore();
  await commit(store, bulk("a"));
  const path = join(project(), "large.savepoint");
  await writeSavepoint(store, path);
  return path;
}

describe("a savepoint", () => {
  it("restores all that the store held at the call, though commits went on", async () => {
    const store = await openStore();
    await fillWithSample(store);
    const emptied = new TableWriter("emptied");
    emptied.remove(1);
    await commit(store, { tables: [emptied.take()!] });
    await commit(store, bulk("a"));
    const expected = await dump(store);
    const path = join(project(), "new folder", "job.savepoint");
    const writing = writeSavepoint(store, path);
    for (const letter of "bcd") await commit(store, bulk(letter));
    await writing;
    expect(readdirSync(join(path, ".."))).toEqual(["job.savepoint"]);
    const restored = await openStore(stateFolder(), { memory: 2 ** 28 });
    await restoreSavepoint(path, restored);
    expect(await dump(restored)).toEqual(expected);
    await commit(restored, {});
    await restored.close();
    expect(await dump(await openStore(restored.folder))).toEqual({ ...expected, checkpoint: 5 });
  });

  it("of format 1 is restored from a stored fixture", async () => {
    const [sample, restored] = [await openStore(), await openStore()];
    await fillWithSample(sample);
    await restoreSavepoint(fixture, restored);
    expect(await dump(restored)).toEqual(await dump(sample));
    const items = (await toArray(readSavepointBatches(fixture))).flat();
    expect(items[0]).toEqual({ kind: "checkpoint", id: 2 });
    expect(items).toContainEqual({ kind: "row", table: "scores", key: 2n ** 60n, value: { at: new Date(5) } });
  });

  it("is not restored over a job's state", async () => {
    const store = await openStore();
    await commit(store, {});
    await expect(restoreSavepoint(fixture, store)).rejects.toMatchObject({ code: "STATE_NOT_EMPTY" });
    expect(await dump(store)).toEqual({ ...EMPTY, checkpoint: 1 });
  });

  it("leaves the store empty and usable when its end is damaged", async () => {
    const path = await largeSavepoint();
    writeFileSync(path, readFileSync(path).subarray(0, -12));
    const store = await openStore();
    await expect(restoreSavepoint(path, store)).rejects.toThrow(/large\.savepoint can't be used.*cut off/);
    expect(await dump(store)).toEqual(EMPTY);
    await restoreSavepoint(fixture, store);
    expect(store.lastCheckpoint).toBe(2);
  });

  it("leaves the store empty when its restore is killed half way", async () => {
    const folder = stateFolder();
    const program = sourceProgram(`
      import { restoreSavepoint } from "./src/checkpoint/savepoint/restore-savepoint.js";
      import { StateStore } from "./src/storage/local/state-store.js";
      const store = await StateStore.open(process.argv[2], { memory: 1e6 });
      const load = store.load.bind(store);
      store.load = (commits) => load((async function* (count = 0) {
        for await (const commit of commits) yield ++count === 4 ? process.kill(process.pid, "SIGKILL") : commit;
      })());
      await restoreSavepoint(process.argv[3], store);
    `);
    expect(await startProcess([program, folder, await largeSavepoint()]).ended).toMatchObject({ signal: "SIGKILL" });
    expect(readdirSync(folder)).toContain("draft.mdb");
    expect(await dump(await openStore(folder))).toEqual(EMPTY);
    expect(readdirSync(folder)).not.toContain("draft.mdb");
  });

  it("removes the drafts of those that were killed, but not of one that is being written, nor other files", async () => {
    const [store, folder] = [await openStore(), project({ "film.0123abcd.part": "half a film" })];
    await fillWithSample(store);
    const program = sourceProgram(`
      import { open } from "node:fs/promises";
      import { writeSavepoint } from "./src/checkpoint/savepoint/write-savepoint.js";
      import { withStoredState } from "./src/storage/local/stored-state.js";
      Object.getPrototypeOf(await open(process.argv[1])).sync = () => new Promise(() => console.log("written"));
      process.stdin.resume();
      await withStoredState(process.argv[2], (store) => writeSavepoint(store, process.argv[3]));
    `);
    const writers = ["monday", "tuesday"].map((name) => startProcess([program, store.folder, join(folder, name)]));
    for (const writer of writers) await writer.line();
    await writers[0].kill();
    await writeSavepoint(store, join(folder, "wednesday"));
    expect(readdirSync(folder)).toEqual(["film.0123abcd.part", expect.stringMatching(/^tuesday.*part$/), "wednesday"]);
  });

  it.skipIf(process.platform === "win32")("doesn't take the place of what is no file", async () => {
    const pipe = join(project(), "pipe");
    execFileSync("mkfifo", [pipe]);
    await expect(writeSavepoint(await openStore(), pipe)).rejects.toThrow("is not a savepoint");
    expect(statSync(pipe).isFIFO()).toBe(true);
  });

  it("that can't be written leaves no file", async () => {
    const folder = project();
    mkdirSync(join(folder, "taken"));
    await expect(writeSavepoint(await openStore(), join(folder, "taken"))).rejects.toMatchObject({
      code: "SAVEPOINT_FAILED",
    });
    expect(readdirSync(folder)).toEqual(["taken"]);
  });
});

describe("the savepoint reader", () => {
  const sound = readFileSync(fixture);
  async function codeOf(path: string, bytes?: Uint8Array) {
    if (bytes) writeFileSync(path, bytes);
    return toArray(readSavepointBatches(path)).then(
      () => "read",
      (error) => error.code,
    );
  }

  it("tells a missing file, a folder, another kind of file, a newer format and stray bytes apart", async () => {
    const folder = project();
    const path = join(folder, "file");
    expect([await codeOf(path), await codeOf(folder), await codeOf(path, Buffer.from("{}"))]).toEqual(
      Array(3).fill("BAD_SAVEPOINT"),
    );
    expect(await codeOf(path, Buffer.from(sound).fill(2, SIGNATURE.length, SIGNATURE.length + 1))).toBe("NEWER_FORMAT");
    expect(await codeOf(path, Buffer.concat([sound, Buffer.from("\n")]))).toBe("SAVEPOINT_DAMAGED");
  });

  it("notices any changed byte and any cut", async () => {
    const path = join(project(), "file");
    const edges = Array.from({ length: 20 }, (_, i) => [SIGNATURE.length + 4 + i, sound.length - 1 - i]).flat();
    for (const at of [
      ...edges,
      ...fc.sample(fc.integer({ min: HEADER_BYTES, max: sound.length - 1 }), { seed: 7, numRuns: 60 }),
    ]) {
      expect(await codeOf(path, Buffer.from(sound).fill(sound[at] ^ (1 << (at % 8)), at, at + 1))).toBe(
        "SAVEPOINT_DAMAGED",
      );
      expect(await codeOf(path, sound.subarray(0, at))).toBe("SAVEPOINT_DAMAGED");
    }
  });

  it("reads or refuses any frame whose checksum is right", async () => {
    const path = join(project(), "file");
    const word = (number: number) => Buffer.from(Uint32Array.of(number).buffer);
    const codes = new Set();
    const frames = fc.array(fc.oneof(fc.nat(4), fc.nat(20), fc.constantFrom(128, 255)), {
      minLength: 1,
      maxLength: 12,
    });
    for (const frame of fc.sample(frames, { seed: 8, numRuns: 300 })) {
      const header = sound.subarray(0, HEADER_BYTES);
      let sum = crc32(header);
      const parts = [word(frame.length + 2), Buffer.from([3, 0, ...frame]), word(0)].flatMap((part) => {
        sum = crc32(part, sum);
        return [part, word(sum)];
      });
      codes.add(await codeOf(path, Buffer.concat([header, ...parts, word(sum)])));
    }
    expect(codes).toEqual(new Set(["read", "SAVEPOINT_DAMAGED"]));
  });
});
