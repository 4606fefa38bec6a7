import { appendFileSync, rmSync, utimesSync } from "node:fs";
import { csv } from "millrace/files";
import { describe, expect, it, vi } from "vitest";
import { project } from "../../support/project.js";
import { readPaths } from "./reading.js";
import { numbered, text, watched, watching } from "./restartable.js";

describe("the order of files", () => {
  const named = (...names) => Object.fromEntries(names.map((name) => [name, `${name}\n`]));

  it("in a bounded read is that of the patterns, and then of the names as text", async () => {
    const folder = project(named("r-9", "r-10", "z"));
    expect((await readPaths([`${folder}/z`, `${folder}/r-*`])).values).toEqual(["z", "r-10", "r-9"]);
  });

  it.each([0, 20])(
    "at a watch's first start is by pattern and number, whatever their times (settle %i)",
    async (settle) => {
      const names = ["z", "r-0", "r-09", "r-9", "r-10", "r-10a", "r-100", "r-a"];
      const folder = project(named(...names));
      for (const [index, name] of names.entries()) utimesSync(`${folder}/${name}`, 1, 1000 - index);
      const w = watching([`${folder}/z`, `${folder}/r-*`], { watch: { settle } });
      await vi.waitUntil(async () => (await w.step()).length > 0);
      expect(w.values).toEqual(names);
    },
  );

  it.each([false, true])("that come later is by time, and then by number (with a restart: %s)", async (restarts) => {
    const w = watched();
    await w.step();
    const times = { z: 1, "r-9": 2, "r-10": 2, a: 3 };
    for (const [name, time] of Object.entries(times)) {
      w.put(name, `${name}\n`);
      utimesSync(w.at(name), time, time);
    }
    if (restarts) w.restart();
    expect(await w.step()).toEqual(Object.keys(times));
  });
});

// A split holds the watermark until it ends, and the files behind it wait their turn.
describe.each([0, 3])("a watched file of which %i records were read keeps its place", (count) => {
  const grow = (w) => appendFileSync(w.at("a.log"), "added\n");
  async function backlog() {
    const w = watched();
    w.put("a.log", text(numbered(600)));
    w.put("b.log", "next\n");
    await w.look();
    if (count > 0) await w.read(w.splits()[0], count);
    return w;
  }

  describe.each([true, false])("(with a restart: %s)", (restarts) => {
    it.each(["a.log.gz", "a-20240131.log.gz", "unrelated"])("if it is compressed to %s", async (name) => {
      const w = await backlog();
      w.pack("a.log", name);
      w.pack("b.log", "other");
      if (restarts) w.restart();
      await w.step();
      expect(w.values).toEqual([...numbered(600), "next"]);
      expect(w.warnings.join()).not.toMatch(/removed/);
      w.restart();
      expect(await w.step()).toEqual([]);
    });

    it("if it grows and is renamed", async () => {
      const w = await backlog();
      grow(w);
      w.move("a.log", "unrelated");
      if (restarts) w.restart();
      for (let looks = 0; looks < 2; looks++) await w.step();
      expect(w.values.filter((value) => value !== "added")).toEqual([...numbered(600), "next"]);
      expect(w.values).toHaveLength(602);
    });
  });

  it.each([
    ["unrelated", true],
    ["a.log.1.gz", false],
  ])("if it grows and is compressed to %s (with a restart: %s)", async (name, restarts) => {
    const w = await backlog();
    grow(w);
    w.pack("a.log", name);
    if (restarts) w.restart();
    for (let looks = 0; looks < 3; looks++) await w.step();
    expect(w.values).toEqual([...numbered(600), "added", "next"]);
  });
});

it("an unread file that was removed is not found again in a finished twin that was renamed", async () => {
  const w = watched();
  w.put("a", "ok\n");
  await w.step();
  w.put("b", "ok\n");
  await w.look();
  rmSync(w.at("b"));
  w.move("a", "c");
  w.restart();
  expect([await w.step(), w.warnings]).toEqual([[], [expect.stringMatching(/b was removed/)]]);
});

it.each([true, false])(
  "an unread header that was removed is not found again in another file (with a restart: %s)",
  async (restarts) => {
    const w = watched({ format: csv() });
    w.put("a.csv.1", "n\n1\n");
    await w.step();
    w.put("a.csv", "n\n");
    await w.look();
    rmSync(w.at("a.csv"));
    appendFileSync(w.at("a.csv.1"), "2\n");
    w.pack("a.csv.1");
    if (restarts) w.restart();
    for (let looks = 0; looks < 3; looks++) await w.step();
    expect(w.values).toEqual([{ n: "1" }, { n: "2" }]);
  },
);
