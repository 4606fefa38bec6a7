import {
  appendFileSync,
  copyFileSync,
  linkSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  truncateSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { csv } from "millrace/files";
import { describe, expect, it } from "vitest";
import { project } from "../../support/project.js";
import { deliver, numbered, text, watched, watching } from "./restartable.js";

const ROTATIONS = [
  ["renamed", (w) => w.move("app.log", "anything")],
  ["compressed", (w) => w.pack("app.log")],
  ["renamed and compressed", (w) => [w.move("app.log", "app.log-20240131"), w.pack("app.log-20240131")]],
  ["copied and truncated", (w) => [copyFileSync(w.at("app.log"), w.at("app.log.1")), truncateSync(w.at("app.log"))]],
  ["compressed with a date inside its name", (w) => w.pack("app.log", "app-2024-01-31_1.log.gz")],
];

describe.each(ROTATIONS)("a file that is %s", (_, rotate) => {
  it("is not read again, nor after a restart, and the next file under its name is", async () => {
    const w = watched();
    w.put("app.log", "a\nb\n");
    await w.step();
    rotate(w);
    expect(await w.step()).toEqual([]);
    w.put("app.log", "a\nb\nc\n");
    expect(await w.step()).toEqual(["a", "b", "c"]);
    w.restart();
    expect([await w.step(), w.warnings]).toEqual([[], []]);
  });

  it.each([
    [0, true],
    [0, false],
    [3, true],
    [3, false],
  ])("after %i records is read to its end once (with a restart: %s)", async (count, restarts) => {
    const w = watched();
    w.put("app.log", text(numbered(10)));
    await w.look();
    if (count > 0) await w.read(w.splits()[0], count);
    rotate(w);
    w.put("app.log", "next\n");
    if (restarts) w.restart();
    for (let looks = 0; looks < 3; looks++) await w.step();
    expect(w.values.toSorted()).toEqual([...numbered(10), "next"]);
  });

  it("after it has grown gives what was added", async () => {
    const w = watched();
    w.put("app.log", "a\nb\n");
    await w.step();
    appendFileSync(w.at("app.log"), "c\n");
    rotate(w);
    expect(await w.step()).toEqual(["c"]);
    w.restart();
    expect(await w.step()).toEqual([]);
  });
});

it("ten generations of a log are each read once, whenever the job restarts", async () => {
  const w = watched();
  for (let day = 0; day < 10; day++) {
    w.put("app.log", `started\nday ${day}\n`);
    expect(await w.step()).toEqual(["started", `day ${day}`]);
    for (let age = day; age > 0; age--) w.move(`app.log.${age}.gz`, `app.log.${age + 1}.gz`);
    w.move("app.log", "app.log.1");
    if (day % 2) expect(await w.step()).toEqual([]);
    w.pack("app.log.1");
    if (day % 3) w.restart();
  }
});

it.each([1, 2, 3])(
  "rotations, looks, reads and restarts in any order give each line once (%i ranges)",
  async (parallelism) => {
    const act = fc.tuple(fc.constantFrom("change", "change", "look", "read", "restart"), fc.nat(11));
    const property = fc.asyncProperty(fc.array(act, { minLength: 20, maxLength: 50 }), async (acts) => {
      const w = watched({}, { parallelism });
      let changes = 0;
      function change(pick) {
        const [day, stage] = [Math.floor(changes / 4), changes++ % 4];
        if (stage === 0) w.put("app.log", text(numbered(9, 9 * day)));
        if (stage === 1) {
          for (let age = day; age > 0; age--) w.move(`app.log.${age}.gz`, `app.log.${age + 1}.gz`);
          if (pick % 2) return w.move("app.log", "app.log.1");
          w.put("app.log.1", readFileSync(w.at("app.log")));
          truncateSync(w.at("app.log"));
        }
        if (stage === 2) w.put("app.log.1.gz", gzipSync(readFileSync(w.at("app.log.1"))));
        if (stage === 3) rmSync(w.at("app.log.1"));
      }
      await w.look();
      for (const [what, pick] of acts) {
        const open = w.splits().filter(({ finished }) => !finished);
        if (what === "change") change(pick);
        if (what === "restart") w.restart();
        if (what === "restart" || what === "look") await w.look();
        if (what === "read" && open.length > 0) await w.read(open[pick % open.length], 1 + pick);
      }
      for (let looks = 0; looks < 3; looks++) await w.step();
      expect(w.values.toSorted()).toEqual(numbered(9 * Math.ceil(changes / 4)).sort());
    });
    await fc.assert(property, { seed: 16, numRuns: 25 * Number(process.env.FUZZ ?? 1) });
  },
);

it("a file that is still being compressed waits, and is not read when it is whole", async () => {
  const w = watched();
  w.put("a.log", "a\n");
  await w.step();
  w.put("a.log.gz", gzipSync("a\n").subarray(0, -4));
  expect([await w.step(), await w.step(), w.warnings]).toEqual([
    [],
    [],
    [expect.stringMatching(/a.log.gz is incomplete/)],
  ]);
  w.pack("a.log");
  expect(await w.step()).toEqual([]);
});

it("a file with three paths is read once, and a link that leads nowhere yet gets one warning", async () => {
  const w = watched();
  symlinkSync("a", w.at("soft"));
  expect([await w.step(), await w.step(), w.warnings]).toEqual([
    [],
    [],
    [expect.stringMatching(/soft leads to no file/)],
  ]);
  w.put("a", "1\n");
  expect(await w.step()).toEqual(["1"]);
  linkSync(w.at("a"), w.at("hard"));
  expect(await w.step()).toEqual([]);
});

it("a name that means work in progress is passed over, unless the pattern asks for it", async () => {
  const folder = project({ "a.part": "a\n" });
  linkSync(join(folder, "a.part"), join(folder, "b"));
  deliver(folder, "c.part", "c\n");
  expect([await watching(folder).step(), await watching(`${folder}/*.part`).step()]).toEqual([["a"], ["a", "c"]]);
});

describe("a new delivery", () => {
  it.each([ROTATIONS[2], ROTATIONS[3]])("is read if its twin of the same name was %s", async (_, rotate) => {
    const w = watched();
    w.put("app.log", "ok\n");
    await w.step();
    rotate(w);
    await w.step();
    w.put("app.log", "ok\n");
    expect(await w.step()).toEqual(["ok"]);
  });

  const edge = text(numbered(20_000));

  it.each(["a", "b"])("that differs from a only in its middle is read under the name %s", async (name) => {
    const w = watched();
    w.put("a", `${edge}old\n${edge}`);
    await w.step();
    rmSync(w.at("a"));
    w.put(name, `${edge}new\n${edge}`);
    expect(await w.step()).toContain("new");
  });

  it("that starts with all of another file is read whole", async () => {
    const w = watched();
    w.put("1.txt", "a\n");
    await w.step();
    rmSync(w.at("1.txt"));
    w.put("2.txt", "a\nb\n");
    expect([await w.step(), w.warnings]).toEqual([["a", "b"], [expect.stringMatching(/2.txt starts with all.*twice/)]]);
  });

  it("is read under the name of one that was only a header", async () => {
    const w = watched({ format: csv() });
    w.put("today.csv", "a,b\n");
    await w.step();
    w.put("today.csv", "a,b\n1,2\n");
    expect(await w.step()).toEqual([{ a: "1", b: "2" }]);
  });

  it("with old content is read if the old file is still there, or had gone before", async () => {
    const w = watched();
    w.put("1.txt", "ok\n");
    w.put("2.txt", "ok\n");
    expect(await w.step()).toEqual(["ok", "ok"]);
    for (const name of ["1.txt", "2.txt"]) rmSync(w.at(name));
    for (let looks = 0; looks < 2; looks++) await w.step();
    w.put("3.txt", "ok\n");
    expect(await w.step()).toEqual(["ok"]);
  });

  it.each(["1.txt", "2.txt"])(
    "as %s, in place of its twin, is skipped with a warning whose advice gets it read",
    async (name) => {
      const w = watched();
      w.put("1.txt", "ok\n");
      await w.step();
      rmSync(w.at("1.txt"));
      w.put(name, "ok\n");
      expect([await w.step(), await w.step()]).toEqual([[], []]);
      expect(w.warnings).toEqual([expect.stringMatching(/same content as .*1.txt.*put a copy with a name of its own/)]);
      w.put("own.txt", "ok\n");
      expect(await w.step()).toEqual(["ok"]);
      w.restart();
      expect(await w.step()).toEqual([]);
    },
  );
});

describe("a broken file", () => {
  const whole = gzipSync(text(numbered(60_000)));

  it.each(["2.gz", "mended.gz"])("can be taken away, and is read on when it comes back whole as %s", async (name) => {
    const w = watched();
    w.put("2.gz", whole.subarray(0, -2000));
    await expect(w.step()).rejects.toMatchObject({ code: "FILE_CUT_OFF" });
    expect(w.values.length).toBeGreaterThan(0);
    rmSync(w.at("2.gz"));
    w.put("3", "three\n");
    w.restart();
    expect(await w.step()).toEqual(["three"]);
    expect(w.warnings).toEqual([expect.stringMatching(/2.gz was removed or replaced before all of it was read/)]);
    w.put(name, whole);
    await w.step();
    w.restart();
    await w.step();
    expect(w.values.filter((value) => value !== "three")).toEqual(numbered(60_000));
  });

  it("can be mended in place, and is then known by its new content", async () => {
    const w = watched();
    w.put("2.gz", whole.subarray(0, -2000));
    await expect(w.step()).rejects.toMatchObject({ code: "FILE_CUT_OFF" });
    w.put("2.gz", whole);
    w.restart();
    await w.step();
    w.put("2", text(numbered(60_000)));
    await w.step();
    expect(w.values).toEqual(numbered(60_000));
  });
});

describe("what is remembered", () => {
  it("of files that have gone is bounded, and no id is used twice", async () => {
    const w = watched({ watch: { remember: 5 } });
    const ids = new Set();
    for (let n = 0; n < 40; n++) {
      w.put("a", `line ${n}\n`);
      await w.step();
      ids.add(w.splits().at(-1).id);
      if (n % 7 === 0) w.restart();
    }
    expect([w.values, ids.size, w.splits().length]).toEqual([numbered(40), 40, 6]);
    w.put("a", "line 36\n");
    expect(await w.step()).toEqual([]);
  });

  it("includes every file that is there, and all those of a drive that is away", async () => {
    const w = watched({ watch: { remember: 1 } });
    for (const line of numbered(10)) w.put(line, `${line}\n`);
    await w.step();
    for (const line of numbered(10)) w.move(line, `.${line}`);
    await w.step();
    for (const line of numbered(10)) w.move(`.${line}`, line);
    w.put("new", "new\n");
    expect(await w.step()).toEqual(["new"]);
  });

  it("by format 1 is enough to know a file that is rotated and compressed", async () => {
    const path = join(project(), "numbers.txt");
    writeFileSync(path, "one\ntwo\nthree\nfour\nfive\n");
    const stored = JSON.parse(readFileSync(new URL("fixtures/position-v1.json", import.meta.url), "utf8"));
    const position = { ...stored, file: { ...stored.file, path, modified: statSync(path).mtimeMs } };
    const w = watching(join(path, ".."), {}, { saved: [{ id: path, position, finished: true }] });
    expect([await w.step(), w.warnings]).toEqual([[], []]);
    writeFileSync(`${path}.1.gz`, gzipSync(readFileSync(path)));
    rmSync(path);
    expect(await w.step()).toEqual([]);
  });
});
