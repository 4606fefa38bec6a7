import { appendFileSync, readFileSync, rmSync, truncateSync } from "node:fs";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { csv, lines } from "millrace/files";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { numbered, text, watched, watching } from "./restartable.js";

function clock() {
  const time = { now: 0 };
  const spy = vi.spyOn(performance, "now").mockImplementation(() => time.now);
  onTestFinished(() => spy.mockRestore());
  return time;
}

describe("a file that grows under its name", () => {
  it.each([
    ["lines", {}, "a\n", "b\n", ["b"]],
    ["a line end that comes first", {}, "a", "\nb", ["b"]],
    ["half a CRLF", {}, "a\r", "\nb\r\n", ["b"]],
    ["a delimiter", { format: lines({ delimiter: "|" }) }, "a|", "b|", ["b"]],
    ["a header", { format: csv() }, "x,y\n1,2\n", "3,4\n", [{ x: "3", y: "4" }]],
    ["gzip members", {}, gzipSync("a\n"), gzipSync("b\n"), ["b"]],
    ["UTF-16", {}, Buffer.from("\ufeffa\n", "utf16le"), Buffer.from("b\n", "utf16le"), ["b"]],
  ])("gives what was added, once and with no warning (%s)", async (_, options, first, added, values) => {
    const w = watched(options);
    w.put("a.log", first);
    await w.look();
    appendFileSync(w.at("a.log"), added);
    expect(await w.step()).toHaveLength(1);
    w.restart();
    expect(await w.step()).toEqual(values);
    w.restart();
    expect([await w.step(), w.warnings]).toEqual([[], []]);
  });

  it("gives the whole of a record that it had ended in, with a warning", async () => {
    const w = watched();
    w.put("a.log", "a\nb");
    await w.step();
    appendFileSync(w.at("a.log"), "c\nd\n");
    expect([await w.step(), w.warnings]).toEqual([["bc", "d"], [expect.stringMatching(/ended inside a record/)]]);
  });

  it("is read on with a warning if a longer copy replaces it", async () => {
    const w = watched();
    w.put("a.log", "a\n");
    await w.step();
    w.put("a.log", "a\nb\n");
    expect([await w.step(), w.warnings]).toEqual([["b"], [expect.stringMatching(/only the rest/)]]);
  });

  it("leaves only its last splits in the state, and is not misled by an old one that comes back", async () => {
    const w = watched();
    w.put("a.log", "line 0\n");
    await w.step();
    const [first] = w.splits();
    for (const line of numbered(20, 1)) {
      appendFileSync(w.at("a.log"), `${line}\n`);
      await w.step();
    }
    expect(w.splits()).toHaveLength(2);
    w.restart([...w.splits(), first]);
    appendFileSync(w.at("a.log"), "line 21\n");
    await w.step();
    expect(w.values).toEqual(numbered(22));
  });
});

describe("a file that grows and is rotated", () => {
  it.each([
    ["app.2024-01-31.0.log.gz", 2, true],
    ["@400000005f.s", 2, true],
    ["app-1.log", 2, false],
    ["archive", 1000, false],
  ])("to %s gives what was added, however long it grew without settling", async (name, count, packs) => {
    const time = clock();
    const w = watched({ watch: { settle: 10 } });
    function step() {
      time.now += 10;
      return w.step();
    }
    w.put("app.log", text(numbered(count)));
    await step();
    await step();
    for (const line of numbered(5, count)) {
      appendFileSync(w.at("app.log"), `${line}\n`);
      await step();
    }
    const content = readFileSync(w.at("app.log"));
    w.put(name, packs ? gzipSync(content) : content);
    rmSync(w.at("app.log"));
    await step();
    await step();
    expect(w.values).toEqual(numbered(count + 5));
  });

  it("is told from a hundred others that are rotated with it", async () => {
    const w = watched();
    for (let n = 0; n < 100; n++) w.put(`${n}.log`, text(numbered(2, 3 * n)));
    await w.step();
    for (let n = 0; n < 100; n++) {
      appendFileSync(w.at(`${n}.log`), `line ${3 * n + 2}\n`);
      w.pack(`${n}.log`, `old${n * 7}.gz`);
    }
    await w.step();
    expect(w.values.toSorted()).toEqual(numbered(300).sort());
  });

  it("is not mistaken for a longer file that differs from it only in the middle", async () => {
    const w = watched();
    const [head, tail] = [`${"x".repeat(1023)}\n`.repeat(4200), text(numbered(8000))];
    w.put("app.log", `${head}old\n${tail}`);
    await w.step();
    w.put("app.log", `${head}new\n${tail}more\n`);
    expect((await w.step()).includes("new")).toBe(true);
  });
});

it.each([1, 3])(
  "appends, rotations, reads and restarts in any order give each line once (%i ranges)",
  async (parallelism) => {
    const act = fc.tuple(
      fc.constantFrom("append", "append", "rotate", "look", "look", "read", "read", "restart"),
      fc.nat(11),
    );
    const property = fc.asyncProperty(fc.array(act, { minLength: 20, maxLength: 40 }), async (acts) => {
      const w = watched({}, { parallelism });
      let [written, rotated] = [0, 0];
      function rotate(pick) {
        rotated = written;
        if (pick % 3 === 0) w.move("app.log", `app-${written}.log`);
        else if (pick % 3 === 1) w.pack("app.log", `app.${written}.log.gz`);
        else {
          w.put(`app.log.${written}`, readFileSync(w.at("app.log")));
          truncateSync(w.at("app.log"));
        }
      }
      await w.look();
      for (const [what, pick] of acts) {
        const open = w.splits().filter(({ finished }) => !finished);
        if (what === "append") appendFileSync(w.at("app.log"), text(numbered(5, 5 * written++)));
        if (what === "rotate" && written > rotated) rotate(pick);
        if (what === "restart") w.restart();
        if (what === "restart" || what === "look") await w.look();
        if (what === "read" && open.length > 0) await w.read(open[pick % open.length], 1 + pick);
      }
      for (let looks = 0; looks < 4; looks++) await w.step();
      expect(w.values.toSorted()).toEqual(numbered(5 * written).sort());
    });
    await fc.assert(property, { seed: 16, numRuns: 30 * Number(process.env.FUZZ ?? 1) });
  },
);

it("a file that never settles is pending and is named once in the log, and a lower settle gets it read", async () => {
  const time = clock();
  const options = { watch: { settle: 2000 } };
  const w = watched(options);
  for (const line of numbered(60)) {
    appendFileSync(w.at("app.log"), `${line}\n`);
    await w.step();
    time.now += 1000;
    expect(w.pending()).toBe(w.at("app.log"));
  }
  expect([w.values, w.warnings]).toEqual([[], [expect.stringMatching(/app.log keeps changing.*Lower watch.settle/)]]);
  const eager = watching(w.at(""), {}, { saved: w.splits() });
  expect([await eager.step(), eager.pending()]).toEqual([numbered(60), undefined]);
});
