import { appendFileSync, readFileSync, renameSync, rmSync, symlinkSync, utimesSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import fc from "fast-check";
import { jsonLines } from "millrace/files";
import { describe, expect, it } from "vitest";
import { project } from "../../support/project.js";
import { refusal, save } from "./reading.js";
import { numbered, restartable, text } from "./restartable.js";

/** A bounded job that has read all of `a` and `count` lines of `b`, and is about to start again. */
async function stopped(lines = 10, count = 4) {
  const folder = project({ a: "first\n", b: text(numbered(lines)) });
  const [a, b] = ["a", "b"].map((name) => join(folder, name));
  for (const path of [a, b]) utimesSync(path, 1, 1);
  const job = restartable(folder);
  await job.look();
  await job.read(job.splits()[0]);
  await job.read(job.splits()[1], count);
  job.restart();
  return { ...job, folder, a, b };
}

describe("an unfinished file", () => {
  it.each([
    ["touched", (b) => utimesSync(b, 2, 2), numbered(6, 4)],
    ["renamed", (b) => renameSync(b, `${b}c`), numbered(6, 4)],
    ["given a second path", (b) => symlinkSync(b, join(dirname(b), "0")), numbered(6, 4)],
    ["appended to", (b) => appendFileSync(b, "more\n"), [...numbered(6, 4), "more"]],
    ["edited further on", (b) => writeFileSync(b, text([...numbered(4), "other"])), ["other"]],
  ])("is read on when it has been %s", async (_, change, rest) => {
    const job = await stopped();
    change(job.b);
    expect(await job.step()).toEqual(rest);
  });

  it.each([
    ["near its start", 10, 4, "line 1\n", "line X\n"],
    ["in the middle of much", 100_000, 90_000, "line 50000\n", "line 5000X\n"],
    ["by a line less, far into a big file", 600_000, 550_000, "line 500000\n", ""],
  ])("is refused if what was read has changed %s, until it is put back", async (_, lines, count, old, edit) => {
    const job = await stopped(lines, count);
    const original = readFileSync(job.b, "utf8");
    writeFileSync(job.b, original.replace(old, edit));
    await expect(job.step()).rejects.toMatchObject(refusal("FILE_CHANGED", /b has changed.*Put the file back/));
    writeFileSync(job.b, original);
    expect(await job.step()).toEqual(numbered(lines - count, count));
  });

  it("can be taken out of its folder, with a warning, and is read on if it is back at the next start", async () => {
    const job = await stopped();
    renameSync(job.b, join(job.folder, ".b"));
    expect([await job.step(), job.warnings]).toEqual([[], [expect.stringMatching(/b was removed.*first 28 bytes/)]]);
    renameSync(join(job.folder, ".b"), job.b);
    job.restart();
    expect(await job.step()).toEqual(numbered(6, 4));
  });

  it("is not given up when its whole folder has gone, as a drive may", async () => {
    const job = await stopped();
    renameSync(job.folder, `${job.folder}-away`);
    await expect(job.step()).rejects.toMatchObject(refusal("FILE_CHANGED", /has been removed/));
    renameSync(`${job.folder}-away`, job.folder);
    expect(await job.step()).toEqual(numbered(6, 4));
  });

  it("that was asked for by name is given up only for an empty file", async () => {
    const path = save("a\n");
    const job = restartable([path, save("b\n")]);
    await job.look();
    rmSync(path);
    job.restart();
    await expect(job.step()).rejects.toMatchObject(refusal("FILE_CHANGED", /put an empty file in its place/));
    writeFileSync(path, "");
    expect(await job.step()).toEqual(["b"]);
  });

  it.each([
    [1, "one\ntwo\nthree\nfour\nfive\nsix\n", ["three", "four", "five", "six"]],
    [1, "one\ntwo\nTHREE\n", "FILE_CHANGED"],
    [2, "one\nTWO\nthree\n", "FILE_CHANGED"],
  ])(
    "with a position of format %i is read on only if what was read is known to be there (%#)",
    async (version, content, result) => {
      const stored = JSON.parse(readFileSync(new URL(`fixtures/position-v${version}.json`, import.meta.url), "utf8"));
      const path = save(content);
      const position = { ...stored, end: undefined, file: { ...stored.file, path } };
      const job = restartable(path, {}, { saved: [{ id: path, position, finished: false }] });
      expect(await job.step().catch((error) => error.code)).toEqual(result);
    },
  );
});

it("a file is read on in another encoding only if that leaves what was read as it was", async () => {
  const path = save(Buffer.from("a\n\xe9\nb\n", "latin1"));
  async function resumed(count, options) {
    const first = restartable(path);
    await first.look();
    await first.read(first.splits()[0], count);
    return restartable(path, options, { saved: first.splits() }).step();
  }
  expect(await resumed(1, { encoding: "windows-1251" })).toEqual(["й", "b"]);
  await expect(resumed(2, { encoding: "windows-1251" })).rejects.toThrow(/Set the encoding back/);
  expect(await resumed(2, {})).toEqual(["b"]);
});

describe.each([
  ["gzipped", "a.log", "a.log.gz", gzipSync],
  ["gzipped under any name", "a.log", "other", gzipSync],
  ["unpacked", "a.log.gz", "a.log", gunzipSync],
  ["moved without its time", "a.log", "other", (bytes) => bytes],
  ["extended and gzipped", "a.log", "a-1.log.gz", (bytes) => gzipSync(`${bytes}more\n`)],
])("a file that is %s while the job is stopped", (how, from, to, convert) => {
  it.each([
    [10, [], 1],
    [10, [4], 1],
    [10, [Infinity], 1],
    [15_000, [Infinity, Infinity, Infinity], 3],
    [15_000, [7, 0, 7], 3],
    [15_000, [7, 0, Infinity], 3],
  ])("gives each of its %i lines once, after reads of %j", async (count, reads, parallelism) => {
    const folder = project({ z: "last\n" });
    const content = text(numbered(count));
    const path = save(from.endsWith(".gz") ? gzipSync(content) : content, from, folder);
    utimesSync(path, 1, 1);
    const job = restartable(folder, {}, { parallelism });
    await job.look();
    for (const [index, split] of job.splits().slice(0, -1).entries())
      if (reads[index]) await job.read(split, reads[index]);
    save(convert(readFileSync(path)), to, folder);
    rmSync(path);
    for (let starts = 0; starts < 2; starts++) {
      job.restart();
      await job.step();
    }
    const expected = [...numbered(count), "last", ...(how.startsWith("extended") ? ["more"] : [])];
    expect(job.values.length).toBe(expected.length);
    expect(job.values.toSorted().join() === expected.sort().join()).toBe(true);
  });
});

describe("a finished file", () => {
  it("is not read again under a new name", async () => {
    const job = await stopped();
    renameSync(job.a, `${job.a}z`);
    expect(await job.step()).toEqual(numbered(6, 4));
  });

  it("that has gone doesn't hide a new one that starts with its few lines, and the log says so", async () => {
    const job = await stopped();
    rmSync(job.a);
    save("first\nsecond\n", "c", job.folder);
    expect(await job.step()).toEqual([...numbered(6, 4), "first", "second"]);
    expect(job.warnings).toEqual([expect.stringMatching(/c starts with all that .*a had.*twice/)]);
  });

  it("that has changed is refused until it is taken away", async () => {
    const job = await stopped();
    appendFileSync(job.a, "more\n");
    await expect(job.step()).rejects.toMatchObject(refusal("FILE_CHANGED", /a has changed.*take it away/));
    rmSync(job.a);
    expect(await job.step()).toEqual(numbered(6, 4));
  });
});

it("a bad line can be mended however far each range of its file has got, with every record read once", async () => {
  const path = join(project(), "numbers");
  const numbers = Array.from({ length: 60 }, (_, n) => 1000 + n);
  const counts = fc.array(fc.nat(25), { minLength: 1, maxLength: 4 });
  const property = fc.asyncProperty(
    fc.nat(59),
    fc.constantFrom("x", "xxxx", "x".repeat(30)),
    counts,
    async (bad, junk, reads) => {
      writeFileSync(path, text(numbers.with(bad, junk)));
      const job = restartable(path, { format: jsonLines() }, { parallelism: reads.length, chunkBytes: 32 });
      await job.look();
      for (const [index, split] of job.splits().entries())
        if (reads[index]) await job.read(split, reads[index]).catch(() => {});
      writeFileSync(path, text(numbers));
      job.restart();
      await job.step();
      expect(job.values.toSorted()).toEqual(numbers);
    },
  );
  await fc.assert(property, { seed: 16, numRuns: 150 });
});
