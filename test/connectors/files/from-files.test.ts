import { appendFileSync, readFileSync, rmSync, utimesSync, writeFileSync } from "node:fs";
import { basename, dirname, join, relative } from "node:path";
import { PassThrough } from "node:stream";
import { gzipSync } from "node:zlib";
import { fromFiles, jsonArray, jsonLines, lines } from "millrace/files";
import { afterEach, describe, expect, it, vi } from "vitest";
import { z } from "zod";
import { connectorContext } from "../../support/connector.js";
import { project } from "../../support/project.js";
import { openSource, readContent, readEvents, readPaths, refusal, save, utf16 } from "./reading.js";

afterEach(() => vi.restoreAllMocks());

describe("lines", () => {
  it("reads a CRLF that falls between two chunks as one line end", async () => {
    expect((await readContent("a\r\nb\r\n", {}, { chunkBytes: 2 })).values).toEqual(["a", "b"]);
  });

  it("takes any line end, and keeps blank lines and spaces", async () => {
    expect((await readContent("a \r\rb\n\r\né\u2028x")).values).toEqual(["a ", "", "b", "", "é\u2028x"]);
  });

  it("ends records only at a delimiter that is given", async () => {
    const { values } = await readContent("a\nb§§c§§§d", { format: lines({ delimiter: "§§" }) }, { chunkBytes: 1 });
    expect(values).toEqual(["a\nb", "c", "§d"]);
  });

  it.each([1, 1 << 20])("refuses a record past the limit by its line, in chunks of %i bytes", async (chunkBytes) => {
    const options = { maxRecordSize: 100 };
    expect((await readContent(`${"x".repeat(100)}\r\n`, options, { chunkBytes })).values).toHaveLength(1);
    await expect(readContent(`a\n${"x".repeat(101)}\n`, options, { chunkBytes })).rejects.toMatchObject(
      refusal("RECORD_TOO_LARGE", /line 2: .*maxRecordSize/),
    );
  });

  it("refuses a small gzip file that unpacks to one endless line", async () => {
    const bomb = Buffer.concat(Array(2000).fill(gzipSync(Buffer.alloc(1 << 20, "x"))));
    await expect(readContent(bomb)).rejects.toMatchObject({ code: "RECORD_TOO_LARGE" });
  });
});

describe("encodings", () => {
  const text = "Zoë “5 €”\nplain\n";
  const cp1252 = Buffer.from("Zo\xeb \x935 \x80\x94\nplain\n", "latin1");

  it.each([
    ["a byte-order mark", `\ufeff${text}`],
    ["UTF-16", utf16(text)],
    ["big-endian UTF-16", utf16(text).swap16()],
    ["UTF-16 with no mark", Buffer.from(text, "utf16le")],
    ["gzip in two members", Buffer.concat([gzipSync(text.slice(0, 5)), gzipSync(text.slice(5))])],
    ["UTF-16 in gzip", gzipSync(utf16(text))],
    ["Windows-1252", cp1252],
  ])("reads %s like a clean file", async (_, content) => {
    expect((await readContent(content)).values).toEqual(["Zoë “5 €”", "plain"]);
  });

  it("warns of a guess at Windows-1252, unless the option settles it", async () => {
    expect((await readContent(cp1252)).warnings).toEqual([expect.stringMatching(/line 1: .*Windows-1252.*encoding/)]);
    expect(await readContent(cp1252, { encoding: "cp1252" })).toMatchObject({
      values: ["Zoë “5 €”", "plain"],
      warnings: [],
    });
  });

  it("doesn't take another script's code page for Windows-1252", async () => {
    const cyrillic = Buffer.from("cff0e8e2e5f20a", "hex");
    expect((await readContent(cyrillic)).failures).toMatchObject([refusal("BAD_ENCODING", /encoding/)]);
    expect((await readContent(cyrillic, { encoding: "windows-1251" })).values).toEqual(["Привет"]);
  });

  it.each([
    ["gzip", gzipSync(text).subarray(0, -3), "FILE_CUT_OFF"],
    ["UTF-16", utf16(text).subarray(0, -1), "FILE_CUT_OFF"],
    ["a wrong checksum", gzipSync(text).fill(1, gzipSync(text).length - 8), "FILE_DAMAGED"],
    ["a workbook", Buffer.from("PK\x03\x04rest"), "WRONG_FORMAT"],
  ])("names the file when it can't be read: %s", async (_, content, code) => {
    await expect(readContent(content)).rejects.toMatchObject(refusal(code, /input: /));
  });

  it("fails a last line that is cut off inside a character", async () => {
    const { values, failures } = await readContent(Buffer.from("a\ncafé").subarray(0, -1));
    expect([values, failures]).toMatchObject([["a"], [{ code: "FILE_CUT_OFF", line: 2 }]]);
  });
});

describe("JSON", () => {
  it("keeps a raw U+2028 and every digit, and skips blank lines", async () => {
    const content = '{"a":"x\u2028y","n":1}\n \n{"n":-7210194211959421178}';
    expect((await readContent(content, { format: jsonLines({ bigints: ["n"] }) })).values).toEqual([
      { a: "x\u2028y", n: 1n },
      { n: -7210194211959421178n },
    ]);
  });

  it("gives a bad record its line and text, and reads on", async () => {
    const { events } = await readContent('{"n":1}\n\n{"n":"x"}\n{"n":2}\n{"n":', {
      format: jsonLines(z.object({ n: z.number() })),
    });
    expect(events).toMatchObject([
      { line: 1, value: { n: 1 } },
      { line: 3, code: "SCHEMA_MISMATCH", input: '{"n":"x"}' },
      { line: 4, value: { n: 2 } },
      { line: 5, code: "FILE_CUT_OFF" },
    ]);
  });

  it("reads the elements of an array, each with its line", async () => {
    const { events } = await readContent('[\n {"a": "],\\""},\n [1,\n 2], 3\n]\n', { format: jsonArray() });
    expect(events).toMatchObject([
      { line: 2, value: { a: '],"' } },
      { line: 3, value: [1, 2] },
      { line: 4, value: 3 },
    ]);
  });

  it.each([
    [jsonArray(), "[1, 2", "FILE_CUT_OFF", /never closed/],
    [jsonArray(), "", "FILE_CUT_OFF", /empty/],
    [jsonArray(), '{"a":1}\n', "WRONG_FORMAT", /jsonLines/],
    [jsonArray(), "[1]\n[2]\n", "WRONG_FORMAT", /jsonLines/],
    [jsonLines(), '[\n{"a":1}\n]', "WRONG_FORMAT", /jsonArray/],
  ])("refuses what is not the whole format (%#)", async (format, content, code, message) => {
    await expect(readContent(content, { format })).rejects.toMatchObject(refusal(code, message));
  });
});

describe("finding files", () => {
  it("takes globs, folders, exclusions and paths with glob characters, each file once", async () => {
    const folder = project();
    for (const name of ["b.txt", "a.txt", ".hidden.txt", "x (2)/[c].txt"]) save(name, name, folder);
    const read = async (...paths) => (await readPaths(paths)).values;
    expect(await read(`${folder}/**/*.txt`, `${folder}/a.txt`)).toEqual(["a.txt", "b.txt", "x (2)/[c].txt"]);
    expect(await read(folder)).toEqual(["a.txt", "b.txt"]);
    expect(await read(`${folder}/*.txt`, `!${folder}/a.*`)).toEqual(["b.txt"]);
    expect(await read(`${folder}/x (2)/[c].txt`)).toEqual(["x (2)/[c].txt"]);
  });

  it("refuses a pattern that matches nothing", async () => {
    await expect(readPaths([save("a"), `${project()}/*.csv`])).rejects.toMatchObject(refusal("NO_FILES", /\*\.csv/));
  });

  it.each([
    [() => fromFiles([]), /takes a path/],
    [() => fromFiles("a", { fromat: lines() }), /no option "fromat"/],
    [() => fromFiles("a", { format: jsonLines }), /must be lines\(\)/],
    [() => fromFiles("a", { encoding: "klingon" }), /encoding/],
    [() => fromFiles("a", { watch: { every: "soon" } }), /watch.every/],
    [() => fromFiles("-", { watch: true }), /standard input/],
    [() => lines({ delimiter: "" }), /delimiter/],
  ])("refuses a wrong option (%#)", (make, message) => {
    expect(make).toThrow(message);
  });

  it.each([1, 2])("resumes from a stored position of format %i, and refuses a newer one", async (version) => {
    const stored = JSON.parse(readFileSync(new URL(`fixtures/position-v${version}.json`, import.meta.url), "utf8"));
    const path = save("one\ntwo\nthree\nfour\nfive\n");
    const position = { ...stored, file: { ...stored.file, path } };
    const { reader, discover } = await openSource(path);
    expect(await discover([{ id: path, position }])).toEqual([]);
    expect((await readEvents(reader, { position })).events).toEqual([
      { line: 3, input: "three", value: "three" },
      { line: 4, input: "four", value: "four" },
    ]);
    await expect(discover([{ position: { ...position, version: 3 } }])).rejects.toMatchObject({ code: "NEWER_FORMAT" });
  });
});

it.each(["plain", "odd [1] (x)"])("takes an excluded file out of the folder %j", async (name) => {
  const folder = join(project(), name);
  for (const file of ["a.txt", "b.log", ".c.txt", "below/d.txt"]) save(file, file, folder);
  for (const given of [folder, `${folder}/`, relative(".", folder)]) {
    for (const exclusion of [`!${dirname(given)}/*/*.log`, "!**/*.log"]) {
      expect((await readPaths([given, exclusion])).values).toEqual(["a.txt"]);
    }
  }
});

it("excludes by a leading ** in a glob outside the working folder", async () => {
  const folder = project();
  for (const file of ["a.txt", "b.log", "below/c.log"]) save(file, file, folder);
  expect((await readPaths([`${folder}/**/*`, "!**/*.log"])).values).toEqual(["a.txt"]);
});

describe("a watched folder", () => {
  async function watch() {
    let now = 0;
    vi.spyOn(performance, "now").mockImplementation(() => now);
    const folder = project();
    const { discover, warnings } = await openSource(folder, { watch: true });
    const known = [];
    const after = async (millis) => {
      now += millis;
      const splits = await discover(known, now === 0);
      known.push(...splits.map((split) => ({ ...split, finished: true })));
      return splits.map((split) => basename(split.position.file.path));
    };
    return { folder, after, known, warnings };
  }

  it("gives a file once, when it has stopped changing, and never one in progress", async () => {
    const { folder, after, known } = await watch();
    for (const name of ["a.txt", ".b.txt", "c.txt.part", "d.tmp"]) save("1\n", name, folder);
    expect(await after(0)).toEqual([]);
    appendFileSync(join(folder, "a.txt"), "2\n");
    expect([await after(2000), await after(1999), await after(1), await after(9000)]).toEqual([[], [], ["a.txt"], []]);
    expect(known[0].finite).toBe(true);
  });

  it("doesn't read a file again that goes and comes back", async () => {
    const { folder, after } = await watch();
    const settle = async () => [...(await after(1)), ...(await after(2000))];
    const path = save("1\n", "a.txt", folder);
    expect(await settle()).toEqual(["a.txt"]);
    rmSync(path);
    expect(await settle()).toEqual([]);
    writeFileSync(path, "1\n");
    expect(await settle()).toEqual([]);
  });

  it("takes the next file under a name that has been used 100,000 times", async () => {
    const { folder, after, known } = await watch();
    const path = save("1\n", "a.txt", folder);
    for (let i = 0; i < 100_000; i++) {
      const file = { path, name: path, size: 2, modified: i, fingerprint: `${i}` };
      known.push({ id: `${path}/${i}@0`, finished: true, position: { version: 1, file } });
    }
    expect([await after(0), await after(2000)]).toEqual([[], ["a.txt"]]);
    expect(known.at(-1).id).toBe(`${path}/100000@0`);
  });

  it("takes new content under an old name, and ignores a touch", async () => {
    const { folder, after, known } = await watch();
    const settle = async () => [...(await after(1)), ...(await after(2000))];
    const path = save("1\n", "a.txt", folder);
    expect(await settle()).toEqual(["a.txt"]);
    utimesSync(path, 1, 1);
    expect(await settle()).toEqual([]);
    writeFileSync(path, "other\n");
    expect(await settle()).toEqual(["a.txt"]);
    expect(known[1].id).not.toBe(known[0].id);
  });
});

describe("standard input", () => {
  it("gives records as they come, and stops waiting when the job leaves", async () => {
    const stdin = new PassThrough();
    vi.spyOn(process, "stdin", "get").mockReturnValue(stdin);
    const source = fromFiles("-", { format: jsonLines() });
    expect(source).toMatchObject({ local: true, replayable: false });
    const context = connectorContext();
    const reader = await source.open(context);
    const batches = reader.read((await reader.discover())[0]);
    expect((await batches.next()).value.values).toEqual([]);
    stdin.write("1\n2");
    expect((await batches.next()).value.values).toEqual([1]);
    stdin.write("3\n");
    expect((await batches.next()).value.origin(0)).toEqual({ file: "standard input", line: 2 });
    const waiting = batches.next();
    context.abort();
    await expect(waiting).rejects.toThrow(/abort/);
  });
});
