import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { csv, jsonArray, jsonLines, toFiles } from "millrace/files";
import { afterEach, describe, expect, it, vi } from "vitest";
import { z } from "zod";
import { decodeValue, encodeValue } from "../../../src/codecs/value.js";
import { GLOBAL_WINDOW } from "../../../src/time/window.js";
import { connectorContext } from "../../support/connector.js";
import { project } from "../../support/project.js";
import { readPaths, refusal, save } from "./reading.js";

/** Counts the steps that change the disk. From step `dieAt` on none happens, but for half of a write. */
const disk = vi.hoisted(() => ({ steps: 0, dieAt: Infinity, open: 0, mostOpen: 0 }));
vi.mock("node:fs/promises", async (original) => {
  const real = await original();
  const mortal =
    (action, lastGasp) =>
    async (...args) => {
      const step = ++disk.steps;
      if (step < disk.dieAt) return action(...args);
      if (step === disk.dieAt) await lastGasp?.(...args);
      throw new Error("killed");
    };
  async function open(path, flags) {
    const handle = await (flags === "w" ? mortal(real.open) : real.open)(path, flags);
    disk.mostOpen = Math.max(disk.mostOpen, ++disk.open);
    handle.once("close", () => disk.open--);
    const write = handle.write.bind(handle);
    handle.write = mortal(write, (bytes, from, count, at) => write(bytes, from, count >> 1, at));
    // A killed process loses nothing that it has written, so these would only make the test slow.
    handle.sync = handle.datasync = async () => {};
    return handle;
  }
  return { ...real, open, rename: mortal(real.rename), rm: mortal(real.rm), truncate: mortal(real.truncate) };
});

afterEach(() => vi.restoreAllMocks());

async function openSink(folder, options, overrides = {}) {
  const sink = toFiles(folder, options);
  const base = { writerId: "w1", lane: 0, createdAt: 0, durable: true, guarantee: "exactly-once", bounded: true };
  const context = { ...connectorContext(), ...base, ...overrides };
  const encode = await sink.encoder(context);
  const publisher = await sink.publisher(context);
  const { published } = await publisher.recover([]);
  const failures = [];
  let number = published ?? 0;
  async function write(values, { phase = "running", completeUntil = -Infinity, window = () => GLOBAL_WINDOW } = {}) {
    const fail = (index, error) => failures.push({ input: values[index], code: error.code, message: error.message });
    const payload = encode({ values, context: (index) => ({ window: window(values[index]) }), fail });
    const entries = payload ? [{ number: ++number, checkpoint: 1, payload: decodeValue(encodeValue(payload)) }] : [];
    await publisher.publish(entries, { phase, completeUntil });
  }
  const end = (values = []) => write(values, { phase: "ended" });
  return { write, end, published, failures, publisher };
}

const visible = (folder) => readdirSync(folder).filter((name) => !name.startsWith("."));
const contents = (folder) =>
  Object.fromEntries(visible(folder).map((name) => [name, readFileSync(join(folder, name), "utf8")]));

async function written(values, options) {
  const folder = project();
  const sink = await openSink(folder, options);
  await sink.end(values);
  return { folder, text: Object.values(contents(folder)).join(""), failures: sink.failures };
}

describe("parts", () => {
  it("appear only at the end of a bounded job, one per shard", async () => {
    const folder = join(project(), "made", "here");
    const sink = await openSink(folder, { shards: 3 });
    await sink.write(["a", "b"]);
    expect(visible(folder)).toEqual([]);
    await sink.end(["c", 4]);
    expect(contents(folder)).toEqual({
      "part-000000.txt": "a\n4\n",
      "part-000001.txt": "b\n",
      "part-000002.txt": "c\n",
    });
  });

  it("are valid files of their format even for a shard without records", async () => {
    const { folder } = await written([{ a: 1 }], { shards: 2, format: csv() });
    expect(Object.values(contents(folder))).toEqual(["a\n1\n", "a\n"]);
    expect(JSON.parse((await written([], { format: jsonArray() })).text)).toEqual([]);
  });

  it("are finished on a stream by size, by age and on stopping", async () => {
    const clock = vi.spyOn(Date, "now").mockReturnValue(0);
    const folder = project();
    const sink = await openSink(folder, { maxSize: 4 }, { bounded: false });
    for (const value of ["a", "b", "c"]) await sink.write([value]);
    clock.mockReturnValue(59_999);
    await sink.write([]);
    expect(Object.values(contents(folder))).toEqual(["a\nb\n"]);
    clock.mockReturnValue(60_000);
    await sink.write([]);
    await sink.write(["d"], { phase: "stopping" });
    expect(Object.values(contents(folder))).toEqual(["a\nb\n", "c\n", "d\n"]);
  });

  const window = (time) => ({ start: time - (time % 60_000), end: time - (time % 60_000) + 60_000 });

  it("are named by their window, and appear when it is over", async () => {
    const folder = project();
    const sink = await openSink(folder, { perWindow: true, prefix: "n" }, { bounded: false });
    await sink.write([1, 60_001, 2], { window, completeUntil: 59_999 });
    expect(visible(folder)).toEqual([]);
    await sink.write([], { completeUntil: 60_000 });
    expect(contents(folder)).toEqual({ "n-19700101T000000Z-19700101T000100Z-000000.txt": "1\n2\n" });
    await expect(openSink(folder, { prefix: "n" }, { writerId: "w2" })).rejects.toThrow(/already holds/);
  });

  it("need only a few open files for many windows", async () => {
    const folder = project();
    const sink = await openSink(folder, { perWindow: true });
    disk.mostOpen = 0;
    const times = Array.from({ length: 200 }, (_, index) => index * 60_000);
    await sink.write(times, { window });
    await sink.end();
    expect([visible(folder).length, disk.mostOpen <= 8, disk.open]).toEqual([200, true, 0]);
  });

  it("leave nothing hidden behind in a job without state, whether it ends or is cancelled", async () => {
    const folder = project();
    const sink = await openSink(folder, { maxSize: 4 }, { durable: false });
    await sink.write(["long"]);
    await sink.write(["a"]);
    await sink.publisher.close();
    expect(readdirSync(folder)).toEqual(["part-000000.txt"]);
  });
});

describe("a second run into the same folder", () => {
  it("is refused, unless it has another prefix", async () => {
    const { folder } = await written(["old"]);
    await expect(openSink(folder, {}, { writerId: "w2" })).rejects.toMatchObject(refusal("OUTPUT_EXISTS", /existing/));
    await (await openSink(folder, { prefix: "pa" }, { writerId: "w2" })).end(["new"]);
    expect(contents(folder)).toEqual({ "pa-000000.txt": "new\n", "part-000000.txt": "old\n" });
  });

  it("can number on from the first", async () => {
    const { folder } = await written(["old"]);
    await (await openSink(folder, { existing: "append" }, { writerId: "w2" })).end(["new"]);
    expect(contents(folder)).toEqual({ "part-000000.txt": "old\n", "part-000001.txt": "new\n" });
  });

  it("can replace the first, once it has something to show, and touches nothing else", async () => {
    const { folder } = await written(["a", "b"], { shards: 2 });
    save("mine", "part-list.txt", folder);
    const sink = await openSink(folder, { existing: "replace" }, { writerId: "w2" });
    await sink.write(["new"]);
    expect(visible(folder)).toHaveLength(3);
    await sink.end();
    expect(contents(folder)).toEqual({ "part-000000.txt": "new\n", "part-list.txt": "mine" });
  });

  it("never overwrites the part of one that runs at the same time", async () => {
    const folder = project();
    const [first, second] = [await openSink(folder), await openSink(folder, {}, { writerId: "w2" })];
    await first.end(["first"]);
    await expect(second.end(["second"])).rejects.toMatchObject({ code: "OUTPUT_EXISTS" });
    expect(contents(folder)).toEqual({ "part-000000.txt": "first\n" });
  });
});

describe("recovery", () => {
  it.each([
    ["parts that stay open", { format: jsonArray(), shards: 2 }],
    ["gzip parts that roll", { format: jsonArray(), gzip: true, maxSize: 40 }],
    ["a run that replaces another", { format: jsonArray(), existing: "replace", maxSize: 12 }],
  ])("gives every record once after a crash at any step, with %s", async (_, options) => {
    const batches = [[0, 1], [2], [3, 4, 5], [6], [7, 8]];
    for (let dieAt = 1, crashed = true; crashed; dieAt++) {
      const folder = project();
      const taken = [];
      if (options.existing) for (const name of ["part-000000.json", "part-000007.json"]) save("[]", name, folder);
      const consume = () => {
        for (const name of visible(folder)) {
          const bytes = readFileSync(join(folder, name));
          if (bytes.toString() === "[]") continue;
          taken.push(...JSON.parse(options.gzip ? gunzipSync(bytes) : bytes));
          rmSync(join(folder, name));
        }
      };
      const attempt = async (limit) => {
        Object.assign(disk, { steps: 0, dieAt: limit });
        try {
          const sink = await openSink(folder, options);
          for (const batch of batches.slice(sink.published ?? 0)) await sink.write(batch);
          await sink.end();
          return false;
        } catch (error) {
          expect(error.message).toMatch(/killed/);
          return true;
        } finally {
          disk.dieAt = Infinity;
          consume();
        }
      };
      crashed = await attempt(dieAt);
      await attempt(1 + (dieAt % 7));
      await attempt(Infinity);
      expect(taken.sort(), `crash at step ${dieAt}`).toEqual(batches.flat());
      expect(readdirSync(folder)).toEqual([".part.w1.marker"]);
      if (!crashed) expect(dieAt).toBeGreaterThan(20);
    }
  });

  it("fences the publisher that it takes over from", async () => {
    const folder = project();
    const old = await openSink(folder);
    await old.write(["a"]);
    const next = await openSink(folder);
    await expect(old.write(["stale"])).rejects.toMatchObject({ code: "FENCED" });
    await next.end(["b"]);
    expect(contents(folder)).toEqual({ "part-000000.txt": "a\nb\n" });
  });

  it("finishes an open part in its own format when the job comes back with another", async () => {
    const folder = project();
    await (await openSink(folder, { format: jsonArray() })).write([1]);
    await (await openSink(folder, { format: jsonLines() })).end([2]);
    expect(contents(folder)).toEqual({ "part-000000.json": "[\n1\n]\n", "part-000001.jsonl": "2\n" });
  });

  const heir = (writerId) => ({ writerId, resumed: true, isSameLane: () => true });
  const recordsIn = (folder) =>
    visible(folder).flatMap((name) => {
      const bytes = readFileSync(join(folder, name));
      return JSON.parse(name.endsWith(".gz") ? gunzipSync(bytes) : bytes);
    });

  it.each([
    ["shards", { shards: 2 }],
    ["gzip parts for each window", { gzip: true, perWindow: true }],
    ["parts that roll", { maxSize: 8 }],
    ["a run that replaces another", { existing: "replace" }],
  ])("shows the old writer's records once after a crash at any step of a takeover, with %s", async (_, given) => {
    const options = { format: jsonArray(), ...given };
    const window = (value) => ({ start: value % 2, end: (value % 2) + 1 });
    for (const next of ["w1", "w3"]) {
      for (let dieAt = 1, crashed = true; crashed; dieAt++) {
        const folder = project(options.existing ? { "part-000000.json": "[9]", "part-000007.json": "[9]" } : {});
        const old = await openSink(folder, options);
        for (const batch of [[0, 1], [2], [3]]) await old.write(batch, { window });
        Object.assign(disk, { steps: 0, dieAt });
        crashed = await openSink(folder, options, heir("w2")).then(
          () => false,
          (error) => /killed/.test(error.message),
        );
        disk.dieAt = Infinity;
        await (await openSink(folder, options, heir(next))).end([4]);
        expect(recordsIn(folder).sort(), `${next} after a crash at step ${dieAt}`).toEqual([0, 1, 2, 3, 4]);
        expect(readdirSync(folder).filter((name) => name.endsWith(".inprogress"))).toEqual([]);
        if (!crashed) expect(dieAt).toBeGreaterThan(10);
      }
    }
  });

  it("fences the old writer, and reuses no name of a part that a consumer took", async () => {
    const folder = project();
    const old = await openSink(folder);
    await old.write(["a"]);
    const next = await openSink(folder, {}, heir("w2"));
    await expect(old.write(["stale"])).rejects.toMatchObject({ code: "FENCED" });
    expect(contents(folder)).toEqual({ "part-000000.txt": "a\n" });
    rmSync(join(folder, "part-000000.txt"));
    await (await openSink(folder, {}, heir("w3"))).end(["b"]);
    await expect(next.write(["stale"])).rejects.toMatchObject({ code: "FENCED" });
    expect(contents(folder)).toEqual({ "part-000001.txt": "b\n" });
  });

  it("leaves another job's unfinished part alone, says so, and renames it if that job took its name", async () => {
    const folder = project();
    await (await openSink(folder)).write(["a"]);
    const log = { ...connectorContext().log, warn: vi.fn() };
    await (await openSink(folder, {}, { writerId: "other", log })).end(["b"]);
    expect(log.warn.mock.calls).toEqual([[expect.stringContaining(".part.w1.0.inprogress")]]);
    await (await openSink(folder, {}, { ...heir("w2"), isSameLane: (id) => id === "w1" })).end(["c"]);
    expect(Object.values(contents(folder))).toEqual(["b\n", "a\n", "c\n"]);
  });

  function storedOutput() {
    const folder = project();
    cpSync(new URL("fixtures/output-v1", import.meta.url), folder, { recursive: true });
    return folder;
  }

  it("goes on from a marker and an outbox entry of format 1", async () => {
    const folder = storedOutput();
    const { publisher, published } = await openSink(folder);
    const payload = decodeValue(readFileSync(new URL("fixtures/payload-v1.bin", import.meta.url)));
    const entries = [7, 8].map((number) => ({ number, checkpoint: 3, payload }));
    await publisher.publish(entries, { phase: "ended", completeUntil: Infinity });
    expect([published, contents(folder)]).toEqual([7, { "part-000001.txt": "a\n", "part-000002.txt": "b\nc\n" }]);
  });

  it.each([
    ["NEWER_FORMAT", ".part.w1.marker", '{"version":2}'],
    ["OUTPUT_DAMAGED", ".part.w1.marker", '{"version":1,"pub'],
    ["OUTPUT_DAMAGED", ".part.w1.2.inprogress", "b"],
  ])("refuses with %s after a change to %s, and changes nothing", async (code, name, content) => {
    const folder = storedOutput();
    writeFileSync(join(folder, name), content);
    const before = readdirSync(folder);
    await expect(openSink(folder)).rejects.toMatchObject({ code });
    expect(readdirSync(folder)).toEqual(before);
  });
});

describe("encoding", () => {
  it.each([
    [{}, ["a", "two\nlines", { an: "object" }, "\ud800", "b"], "a\nb\n"],
    [{ format: jsonArray() }, [Symbol(), 1n, Number.NaN, { a: [Infinity] }, 2], "[\n1,\n2\n]\n"],
    [{ format: csv() }, [{ a: Number.NaN, z: 1 }, { a: 1 }, "text", { a: 2, extra: 3 }, { a: 4 }], "a\n1\n4\n"],
  ])("fails only the values that the format can't hold (%#)", async (options, values, expected) => {
    const { text, failures } = await written(values, options);
    expect([text, failures]).toMatchObject([expected, Array(3).fill({ code: "BAD_VALUE" })]);
  });

  it("keeps spreadsheets from running text, unless told not to", async () => {
    const rows = ["=1+1", "@x", " +cmd|a", "-2+3", "\tx", "a;=b", "-2.5", -3].map((cell) => ({ "=h": cell }));
    expect((await written(rows, { format: csv() })).text).toBe(
      `'=h\n'=1+1\n'@x\n"' +cmd|a"\n'-2+3\n"'\tx"\n"a;=b"\n-2.5\n-3\n`,
    );
    expect((await written(rows.slice(0, 1), { format: csv({ escapeFormulas: false }) })).text).toBe("=h\n=1+1\n");
  });

  it("writes CSV that reads back as the same values", async () => {
    const schema = z.object({ text: z.string(), id: z.bigint(), at: z.date(), size: z.number().optional() });
    const rows = [
      { text: ' a "b",\r\nc ', id: -7210194211959421178n, at: new Date(1) },
      { text: "", id: 1n, at: new Date(1e12), size: 2 ** 60 },
    ];
    const { folder } = await written(rows, { format: csv({ schema }), gzip: true });
    expect(visible(folder)).toEqual(["part-000000.csv.gz"]);
    expect((await readPaths(folder, { format: csv({ schema }) })).values).toEqual(rows);
  });

  it("writes only the columns that are given", async () => {
    const format = csv({ columns: ["b", "constructor"], delimiter: "\t", header: false });
    expect((await written([{ a: 1, b: { c: 2 } }, {}], { format })).text).toBe('"{""c"":2}"\t\n""\t\n');
  });
});

it.each([
  [{ shards: 0 }, /shards/],
  [{ prefix: "../up" }, /prefix/],
  [{ extension: "/x" }, /extension/],
  [{ existing: "overwrite" }, /"refuse", "append", "replace"/],
  [{ format: "csv" }, /must be lines\(\)/],
])("toFiles refuses %o", (options, message) => {
  expect(() => toFiles("out", options)).toThrow(message);
});

it("says so when the folder can't be made", async () => {
  await expect(openSink(save("a file"))).rejects.toMatchObject(refusal("OUTPUT_FAILED", /input can't be written/));
});
