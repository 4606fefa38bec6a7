// Each case meets an error, does what its message says, and ends with the right result. The advice about paths, links,
// rotation and changed files is followed in the tests of those.
import { execFileSync } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { collect, fromValues, pipeline, run } from "millrace";
import { csv, fromFiles, jsonArray, jsonLines, lines, toFiles } from "millrace/files";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { connectorContext, eventually } from "../../support/connector.js";
import { project } from "../../support/project.js";
import { save, utf16 } from "./reading.js";
import { deliver } from "./restartable.js";

const table = (options) => ({ format: csv(options) });
const typed = (field, options) => table({ schema: z.object({ x: field }), ...options });
const xs = (...values) => values.map((x) => ({ x }));
const bytes = (hex) => Buffer.from(hex, "hex");
const day = new Date("2024-02-01");
const payment = z.object({ name: z.string(), amount: z.number() });
const person = z.object({ name: z.string(), city: z.string().optional() });
const cutHeader = "name\nAnn\nBo\nname,city\nCy,Bonn\n";
const strayQuotes = 'a\tb\n1\t"2\n3\t4"\n';

const partsIn = (folder) =>
  readdirSync(folder)
    .filter((name) => !name.startsWith("."))
    .map((name) => readFileSync(join(folder, name), "utf8"))
    .join("");

describe("a job that a file has stopped goes on from its state", () => {
  it.each([
    // The advice, the file and the options before, and then after, and the result.
    [/Get the whole file again/, gzipSync("a\nb\n").subarray(0, -3), {}, gzipSync("a\nb\n"), {}, ["a", "b"]],
    [/Get the whole file again/, utf16("a\nb\n").subarray(0, -1), {}, utf16("a\nb\n"), {}, ["a", "b"]],
    [/Get the file again/, Buffer.concat([gzipSync("a\n"), Buffer.from("junk")]), {}, gzipSync("a\n"), {}, ["a"]],
    [/Unpack it once/, gzipSync(gzipSync("a\n")), {}, gzipSync("a\n"), {}, ["a"]],
    [/Unpack it, or use gzip/, bytes("28b52ffd2002110000610a"), {}, gzipSync("a\n"), {}, ["a"]],
    [/save the sheet as CSV/, "PK\x03\x04", table(), "x\n1\n", table(), xs("1")],
    [/Export it as CSV/, "PAR1\x15", table(), "x\n1\n", table(), xs("1")],
    [/Save it as UTF-8/, bytes("fffe000061000000"), {}, "a", {}, ["a"]],
    [/name its encoding/, bytes("cff0e80a"), {}, null, { encoding: "windows-1251" }, ["При"]],
    [/Set the right encoding/, bytes("ff0a"), { encoding: "shift_jis" }, null, { encoding: "windows-1251" }, ["я"]],
    [/raise maxRecordSize/, "a\nlong one\n", { maxRecordSize: 4 }, null, { maxRecordSize: 8 }, ["a", "long one"]],
    [/format jsonArray\(\)/, "[\n1,\n2]", { format: jsonLines() }, null, { format: jsonArray() }, [1, 2]],
    [/format jsonLines\(\)/, '{"x":1}\n{"x":2}', { format: jsonArray() }, null, { format: jsonLines() }, xs(1, 2)],
    [/one to a line/, '{\n"data":[{"x":1}]}', { format: jsonArray() }, '{"x":1}\n', { format: jsonLines() }, xs(1)],
    [/one to a line/, '{\n"data":[{"x":1}]}', { format: jsonLines() }, '{"x":1}\n', { format: jsonLines() }, xs(1)],
    [/use jsonLines\(\)/, "[]\n[2]\n", { format: jsonArray() }, null, { format: jsonLines() }, [[], [2]]],
    [/Repair the file/, "[1, 2}, 3]", { format: jsonArray() }, "[1, 2, 3]", { format: jsonArray() }, [1, 2, 3]],
    [/Mend the file/, 'x\n1\n"2\n', table(), 'x\n1\n"2"\n', table(), xs("1", "2")],
    [/quote: false/, 'x\n"2\n', table(), null, table({ quote: false }), xs('"2')],
    [/quote: false/, 'x\n"a" b\n', table(), null, table({ quote: false }), xs('"a" b')],
    [/inside quotes as ""/, 'x\n"a" b"\n', table(), 'x\n"a"" b"\n', table(), xs('a" b')],
    [
      /quote: false/,
      strayQuotes,
      table(),
      null,
      table({ quote: false }),
      [
        { a: "1", b: '"2' },
        { a: "3", b: '4"' },
      ],
    ],
    [/quote: true/, strayQuotes, table(), null, table({ quote: true }), [{ a: "1", b: "2\n3\t4" }]],
    [/the delimiter in quotes/, "x\n1,2\n", table(), 'x\n"1,2"\n', table(), xs("1,2")],
    [/Check the row/, "x,y\n1\n", table(), "x,y\n1,\n", table(), [{ x: "1", y: "" }]],
    [/set delimiter or skip/, "x:y\n1,5:2\n", table(), null, table({ delimiter: ":" }), [{ x: "1,5", y: "2" }]],
    [/set skip/, "a,,\n1,y,z\n1,2,3\n", table(), null, table({ skip: 1 }), [{ 1: "1", y: "2", z: "3" }]],
    [/options skip and delimiter/, '"a"b\nx\n1\n', table(), null, table({ skip: 1 }), xs("1")],
    [
      /Give csv\(\) the delimiter/,
      "a,b;c\n1,2;3\n",
      table(),
      null,
      table({ delimiter: ";" }),
      [{ "a,b": "1,2", c: "3" }],
    ],
    [
      /Give csv\(\) the delimiter/,
      "A;1,5\n",
      table({ schema: payment, header: false }),
      null,
      table({ schema: payment, header: false, delimiter: ";" }),
      [{ name: "A", amount: 1.5 }],
    ],
    [/needs columns/, "1\n", table({ header: false }), null, table({ header: false, columns: ["x"] }), xs("1")],
    [
      /columns, header: true/,
      "a,a\n1,2\n",
      table(),
      null,
      table({ columns: ["a", "b"], header: true }),
      [{ a: "1", b: "2" }],
    ],
    [/Correct the header/, "y\n1\n", typed(z.number()), "x\n1\n", typed(z.number()), xs(1)],
    [
      /columns of a file that has no header/,
      "1\n",
      typed(z.number()),
      null,
      typed(z.number(), { columns: ["x"] }),
      xs(1),
    ],
    [
      /skip: 3/,
      cutHeader,
      table({ schema: person }),
      null,
      table({ schema: person, skip: 3 }),
      [{ name: "Cy", city: "Bonn" }],
    ],
    [/make the field optional/, "x,y\n,1\n", typed(z.number()), null, typed(z.number().optional()), [{}]],
    [/decimal: ","/, 'x\n"1,234"\n', typed(z.number()), null, typed(z.number(), { decimal: "," }), xs(1.234)],
    [
      /option decimal/,
      'x\n"1,5"\n',
      typed(z.number(), { decimal: "." }),
      null,
      typed(z.number(), { decimal: "," }),
      xs(1.5),
    ],
    [
      /Make the field a bigint/,
      "x\n9007199254740993\n",
      typed(z.number()),
      null,
      typed(z.bigint()),
      xs(9007199254740993n),
    ],
    [/with all its digits/, "x\n1E+3\n", typed(z.bigint()), "x\n1001\n", typed(z.bigint()), xs(1001n)],
    [/"day-first"/, "x\n01/02/2024\n", typed(z.date()), null, typed(z.date(), { dates: "day-first" }), xs(day)],
    [
      /option dates/,
      "x\n1/31/2024\n",
      typed(z.date(), { dates: "day-first" }),
      null,
      typed(z.date(), { dates: "month-first" }),
      xs(new Date("2024-01-31")),
    ],
    [/"epoch-seconds"/, "x\n1706745600\n", typed(z.date()), null, typed(z.date(), { dates: "epoch-seconds" }), xs(day)],
    [/Export all four/, "x\n01.02.24\n", typed(z.date()), "x\n01.02.2024\n", typed(z.date()), xs(day)],
    [/Write it like 2024-01-31/, "x\ntoday\n", typed(z.date()), "x\n2024-02-01\n", typed(z.date()), xs(day)],
  ])("after the advice %s (%#)", async (advice, content, options, mended, better, result) => {
    const folder = project({ input: content });
    const [input, out] = ["input", "out"].map((name) => join(folder, name));
    const start = (settings) =>
      run(
        pipeline("copy", (p) => void p.read(fromFiles(input, settings)).write(toFiles(out, { format: jsonLines() }))),
        { state: join(folder, "state"), log: connectorContext().log },
      ).done;
    await expect(start(options)).rejects.toThrow(advice);
    if (mended !== null) writeFileSync(input, mended);
    await start(better);
    const spell = (value) =>
      JSON.stringify(value, (_, it) => (typeof it === "bigint" ? `<${it}>` : it)).replace(/"<|>"/g, "");
    expect(partsIn(out)).toBe(result.map((value) => `${spell(value)}\n`).join(""));
  });
});

const read = (paths, options) => collect((p) => p.read(fromFiles(paths, options)), { log: connectorContext().log });

it("a decimal comma far below 1.234 stops even a job that reads its failures, until the mark is given", async () => {
  const path = save(`x\ty\n${"1\t1\n".repeat(100)}1.234\t1\n2,5\t1\n`);
  const tolerant = collect((p) => [p.read(fromFiles(path, typed(z.number()))).forEach(() => {}), p.failures][1]);
  await expect(tolerant).rejects.toThrow(/line 103: .*Give csv\(\) \{ decimal: "," \}/);
  expect((await read(path, typed(z.number(), { decimal: "," }))).slice(-2)).toEqual(xs(1234, 2.5));
});

it.each([
  [
    "x,y\n1,2\n",
    "y,x\n3,4\n",
    table(),
    [
      { x: "1", y: "2" },
      { x: "4", y: "3" },
    ],
  ],
  ["name\nAnn\n", "name,city\nCy,Bonn\n", table({ schema: person }), [{ name: "Ann" }, { name: "Cy", city: "Bonn" }]],
  ["[\n1]\n", "[\n2]\n", { format: jsonArray() }, [1, 2]],
])("files that can't be read joined are read apart (%#)", async (a, b, options, result) => {
  await expect(read(save(a + b), options)).rejects.toThrow(/in a file of (its|their) own/);
  expect(await read(project({ a, b }), options)).toEqual(result);
});

it("a path that is wrong, a pipe, or an image is mended or left out", async () => {
  const folder = project({ a: "a\n", "b.png": Buffer.from("\x89PNG\r\n", "latin1") });
  await expect(read(join(folder, "c*"))).rejects.toThrow(/check the path/);
  await expect(read(folder)).rejects.toThrow(/Leave it out with a pattern/);
  expect(await read([folder, "!**/*.png"])).toEqual(["a"]);
  execFileSync("mkfifo", [join(folder, "pipe")]);
  await expect(read(join(folder, "pipe"))).rejects.toThrow(/read "-"/);
});

describe("a value that can't be written", () => {
  it.each([
    [/use the format jsonLines/, { x: 1 }, lines(), null, jsonLines(), '{"x":1}\n'],
    [/Map it to a string/, { x: 1 }, lines(), "1", lines(), "1\n"],
    [/Use the format jsonLines/, "a\nb", lines(), null, jsonLines(), '"a\\nb"\n'],
    [/Map it to one/, [1], csv(), { x: 1 }, csv(), "x\n1\n"],
    [/Give it columns/, {}, csv(), null, csv({ columns: ["x"] }), 'x\n""\n'],
    [/Map it to text or null/, { x: Number.NaN }, csv(), { x: "NaN" }, csv(), "x\nNaN\n"],
    [/leave out \{ quote: false \}/, { x: "a,b" }, csv({ quote: false }), null, csv(), 'x\n"a,b"\n'],
    [/leave out \{ quote: false \}/, { x: "" }, csv({ quote: false }), null, csv(), 'x\n""\n'],
    [/Replace it/, { x: '"a",b' }, csv({ quote: false }), { x: '"a" b' }, csv({ quote: false }), 'x\n"a" b\n'],
  ])("is written after the advice %s (%#)", async (advice, value, format, mapped, better, result) => {
    const out = project();
    const write = (one, as) =>
      run(pipeline("write", (p) => void p.read(fromValues([one])).write(toFiles(out, { format: as })))).done;
    await expect(write(value, format)).rejects.toThrow(advice);
    await write(mapped ?? value, better);
    expect(partsIn(out)).toBe(result);
  });

  it("for a field that the first record lacked is written once the columns are given", async () => {
    const out = project();
    const write = (format) =>
      run(pipeline("write", (p) => void p.read(fromValues([{ x: 1 }, { y: 2 }])).write(toFiles(out, { format })))).done;
    await expect(write(csv())).rejects.toThrow(/Give csv\(\) the columns/);
    await write(csv({ columns: ["x", "y"] }));
    expect(partsIn(out)).toBe("x,y\n1,\n,2\n");
  });
});

describe("an output folder", () => {
  function copying() {
    const folder = project({ "in/1": "a\n" });
    const [input, out] = ["in", "out"].map((name) => join(folder, name));
    const start = (options = {}, more = {}) =>
      run(
        pipeline(
          "copy",
          (p) => void p.read(fromFiles(input, { watch: { every: 5, settle: 0 } })).write(toFiles(out, options)),
        ),
        { state: join(folder, "state"), checkpointEvery: 10, log: connectorContext().log, ...more },
      );
    const hidden = (ending) =>
      join(
        out,
        readdirSync(out).find((name) => name.endsWith(ending)),
      );
    /** Resolves once the open part holds `content`, and the marker says so. */
    const holds = (content) =>
      eventually(() => {
        expect(readFileSync(hidden("inprogress"), "utf8")).toBe(content);
        expect(JSON.parse(readFileSync(hidden("marker"), "utf8")).open[0].length).toBe(content.length);
      });
    async function finish(job, content) {
      await holds(content).finally(() => job.stop());
      return partsIn(out);
    }
    return { input, out, start, hidden, holds, finish };
  }

  it.each([
    [/Empty it/, (out) => rmSync(join(out, "part-000000.txt")), {}, "a\n"],
    [/existing: "replace"/, () => {}, { existing: "replace" }, "a\n"],
    [/existing: "append"/, () => {}, { existing: "append" }, "old\na\n"],
  ])("with parts in it is written after the advice %s", async (advice, follow, options, result) => {
    const { out, start, finish } = copying();
    save("old\n", "part-000000.txt", out);
    await expect(start().done).rejects.toThrow(advice);
    follow(out);
    expect(await finish(start(options), "a\n")).toBe(result);
  });

  it("that can't be made is written once it can", async () => {
    const { out, start, finish } = copying();
    writeFileSync(out, "");
    await expect(start().done).rejects.toThrow(/then run the job again/);
    rmSync(out);
    mkdirSync(out);
    expect(await finish(start(), "a\n")).toBe("a\n");
  });

  it("in which something else takes a part's name gets the part once that is moved away", async () => {
    const { out, start, holds } = copying();
    const job = start();
    await holds("a\n");
    const intruder = save("other\n", "part-000000.txt", out);
    await expect(job.stop()).rejects.toThrow(/Move it away/);
    rmSync(intruder);
    const again = start();
    await eventually(() => expect(partsIn(out)).toBe("a\n")).finally(() => again.stop());
  });

  describe.each([
    ["marker", (path) => writeFileSync(path, "{")],
    ["inprogress", (path) => rmSync(path)],
  ])("whose %s file is damaged", (ending, damage) => {
    it.each(["restored", "started afresh"])("is whole when it is %s", async (way) => {
      const { input, start, hidden, holds } = copying();
      const job = start();
      await holds("a\n");
      await job.cancel();
      const path = hidden(ending);
      const backup = readFileSync(path);
      damage(path);
      await expect(start().done).rejects.toThrow(/Restore it, or start again with --fresh/);
      deliver(input, "2", "b\n");
      if (way === "restored") writeFileSync(path, backup);
      const again = start({ maxAge: 0 }, { fresh: way !== "restored" });
      await eventually(() => expect(partsIn(join(path, ".."))).toBe("a\nb\n")).finally(() => again.stop());
    });
  });

  it("whose marker is removed while the job runs is whole when that is restored", async () => {
    const { input, start, hidden, holds, finish } = copying();
    const job = start();
    await holds("a\n");
    const marker = hidden("marker");
    renameSync(marker, `${marker}.away`);
    deliver(input, "2", "b\n");
    await expect(job.done).rejects.toThrow(/removed while the job ran. Restore it/);
    renameSync(`${marker}.away`, marker);
    expect(await finish(start(), "a\nb\n")).toBe("a\nb\n");
  });
});
