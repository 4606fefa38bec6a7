import { execFileSync } from "node:child_process";
import { chmodSync, linkSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { describe, expect, it } from "vitest";
import { project } from "../../support/project.js";
import { inChild } from "./child.js";
import { readContent, readPaths, refusal, save } from "./reading.js";

/** Each file holds its own name. */
const folderOf = (names) => project(Object.fromEntries(names.map((name) => [name, name.replace("\n", "")])));
const within = (folder, patterns) =>
  [patterns].flat().map((pattern) => pattern.replace(/^!?(?!!|\*\*\/tmp)/, `$&${folder}/`));
const read = async (folder, patterns) => (await readPaths(within(folder, patterns))).values;

describe("a pattern", () => {
  it.each([
    ["d{8..11}", ["d10", "d11", "d8", "d9"], ["d1", "d7", "d12"]],
    ["{08..12..2}", ["08", "10", "12"], ["8", "09"]],
    ["{c..a}/{x,y{1,2}}", ["a/x", "c/y2"], ["d/x", "a/y"]],
    ["{a/b,c}/*", ["a/b/1", "c/2"], ["a/1"]],
    ["{x}*", ["{x}1"], ["x1"]],
    ["* (1).csv", ["a (1).csv"], ["a 1.csv"]],
    ["*(1).csv", ["a(1).csv"], ["1.csv"]],
    ["old [1]/*", ["old [1]/a"], ["old 1/a"]],
    ["*/[1]/*", ["a/[1]/x", "b/1/x"], ["a/1/x"]],
    ["{a,b}/*", ["{a,b}/x"], ["a/x"]],
    ["[2024-01]*", ["[2024-01] a"], ["2"]],
    ["a+b^$|*", ["a+b^$|c"], ["aab"]],
    ["*.(csv|tsv)", ["a.csv", "a.tsv"], ["a.txt"]],
    ["x!(old).txt", ["xnew.txt"], ["xold.txt"]],
    ["[[:digit:]][!a]?", ["1b😀"], ["1ab", "bbb"]],
    ["\\[a\\]*", ["[a]1"], ["a1"]],
    ["caf\u00e9*", ["cafe\u0301s"], ["cafes"]],
    [
      "**",
      ["_2024.csv", "y=1/part-0"],
      ["_SUCCESS", "y=1/_started_7", "_temporary/0/part-0", ".git/a", "y=1/.part-0.crc"],
    ],
    ["{.,_}*", [".a", "_SUCCESS"], ["a"]],
    [
      ["**", "!**/tmp/**", "!old", "!d{9..10}"],
      ["a", "d1"],
      ["b/tmp/c", "old/a", "d10"],
    ],
  ])("%j takes just what it means", async (patterns, wanted, others) => {
    expect(await read(folderOf([...wanted, ...others]), patterns)).toEqual(wanted);
  });

  it("whose braces stand for too many names is refused", async () => {
    await expect(read(project(), "{1..999}{1..999}")).rejects.toMatchObject(refusal("BAD_OPTION", /limit of 100000/));
  });

  it.runIf(process.platform === "linux")("takes names that are not UTF-8, or hold a line end", async () => {
    const folder = folderOf(["\na.txt"]);
    for (const byte of [0xe8, 0xe9])
      writeFileSync(Buffer.from([...Buffer.from(`${folder}/caf`), byte, ...Buffer.from(".txt")]), `${byte}`);
    const { values, splits } = await readPaths(`${folder}/*.txt`);
    expect([values, splits[2].position.file.name]).toEqual([["a.txt", "232", "233"], `${folder}/caf\\xe9.txt`]);
    expect(await read(folder, ["", "!caf?.txt"])).toEqual(["a.txt"]);
  });
});

it("a folder warns of the folders in it, and the pattern that it gives reads them", async () => {
  const folder = folderOf(["a", "y=1/b", "_temporary/c"]);
  const { values, warnings } = await readPaths(folder);
  expect([values, warnings]).toEqual([["a"], [expect.stringMatching(/such as .*y=1, are not read/)]]);
  expect((await readPaths(/the pattern (.*)\.$/.exec(warnings[0])[1])).values).toEqual(["a", "y=1/b"]);
});

describe("links", () => {
  it("are followed, through loops too, and a file with many paths is read once under its own", async () => {
    const folder = folderOf(["real/a"]);
    symlinkSync("real", join(folder, "latest"));
    symlinkSync("..", join(folder, "real/up"));
    symlinkSync(folderOf(["outside"]), join(folder, "z"));
    linkSync(join(folder, "real/a"), join(folder, "real/b"));
    const { values, splits } = await readPaths(within(folder, ["**", "latest/a"]));
    expect([values, splits[0].id]).toEqual([["real/a", "outside"], join(folder, "real/a")]);
  });

  it.each(["nowhere", "link"])("to %s are refused until they are left out or removed", async (target) => {
    const folder = folderOf(["a"]);
    symlinkSync(target, join(folder, "link"));
    for (const pattern of ["", "*", "link"]) {
      await expect(read(folder, pattern)).rejects.toMatchObject(refusal("FILE_UNREADABLE", /link leads to no file/));
    }
    expect(await read(folder, ["*", "!link"])).toEqual(["a"]);
    rmSync(join(folder, "link"));
    expect(await read(folder, "*")).toEqual(["a"]);
  });
});

it.each([
  ["a file", "in/b/c", 0o000, /file in\/b\/c can't be read/],
  ["a folder", "in/b", 0o000, /folder in\/b can't be read/],
  ["a folder that can be listed but not entered", "in/b", 0o444, /path in\/b\/c can't be read/],
])("%s that the job may not read is named, until it may or it is left out", async (_, name, mode, message) => {
  const folder = folderOf(["in/a", "in/b/c"]);
  chmodSync(folder, 0o755);
  const script = `
    if (process.getuid() === 0) process.setuid(65534);
    const read = (paths) => collect((p) => p.read(fromFiles(paths))).catch((error) => error.message);
    return [await read("in/**"), await read(["in/**", "!${name}"])];`;
  chmodSync(join(folder, name), mode);
  const refused = await inChild(folder, script).finally(() => chmodSync(join(folder, name), 0o755));
  expect(refused).toEqual([expect.stringMatching(message), ["in/a"]]);
  expect((await inChild(folder, script))[0]).toEqual(["in/a", "in/b/c"]);
});

describe.each([1, 7, 65_536])("gzip, in chunks of %i bytes,", (chunkBytes) => {
  const members = (...parts) => readContent(Buffer.concat(parts), {}, { chunkBytes });
  const [a, b, zeros] = [gzipSync("a\n"), gzipSync("b\n"), (count) => Buffer.alloc(count)];

  it("is read through empty members and padding", async () => {
    expect((await members(a, zeros(1), gzipSync(""), b, zeros(600), a, zeros(3))).values).toEqual(["a", "b", "a"]);
  });

  it.each([
    ["text after it", [a, Buffer.from("b\nc\n")], "FILE_DAMAGED"],
    ["text after its padding", [a, zeros(5), Buffer.from("b\nc\n")], "FILE_DAMAGED"],
    ["a member that is cut off after padding", [a, zeros(5), b.subarray(0, 12)], "FILE_CUT_OFF"],
  ])("is refused with %s", async (_, parts, code) => {
    await expect(members(...parts)).rejects.toMatchObject({ code });
  });
});

it("padding after a member that unpacks to many chunks loses nothing", async () => {
  const big = gzipSync(`${"0123456789".repeat(100)}\n`.repeat(1000));
  expect((await readContent(Buffer.concat([big, Buffer.alloc(9), big]))).values).toHaveLength(2000);
});

describe("a container", () => {
  it.each(["-cf", "-czf"])("made by tar %s is refused, and its files are read once it is unpacked", async (flags) => {
    const folder = folderOf(["a"]);
    execFileSync("tar", [flags, "packed", "a"], { cwd: folder });
    rmSync(join(folder, "a"));
    await expect(read(folder, "packed")).rejects.toMatchObject(refusal("WRONG_FORMAT", /tar archive. Unpack it/));
    execFileSync("tar", ["-xf", "packed"], { cwd: folder });
    expect(await read(folder, "a")).toEqual(["a"]);
  });

  it.each([
    [/7z/, "7z\xbc\xaf\x27\x1c"],
    [/RAR/, "Rar!\x1a\x07\x00"],
    [/SQLite/, "SQLite format 3\0"],
    [/PDF/, "%PDF-1.7\n"],
    [/ORC/, "ORC\x11\0\0"],
    [/not with gzip/, "\x1f\x9d\x90a"],
    [/twice/, gzipSync(gzipSync("a\n")).toString("latin1")],
  ])("is refused as %s", async (name, bytes) => {
    await expect(readContent(Buffer.from(bytes, "latin1"))).rejects.toMatchObject(refusal("WRONG_FORMAT", name));
  });

  it.each(["ORC,ELF", "SEQ\t1", "PAR1,x", "070701", `${"x".repeat(148)}012345 ${"y".repeat(400)}`])(
    "is not seen in text (%#)",
    async (line) => {
      expect((await readContent(line)).values).toEqual([line]);
    },
  );
});

describe("a compressed file beside a plain one", () => {
  const long = Array.from({ length: 20_000 }, (_, n) => `line ${n}\n`).join("");

  it.each([
    ["a.csv.gz", "one\n"],
    ["a.csv.1.gz", long],
  ])("gets a warning if %s is a copy, and the advice has it read once", async (name, content) => {
    const folder = project({ "a.csv": content });
    save(gzipSync(content), name, folder);
    const [both, one] = [await readPaths(folder), await readPaths([folder, "!**/*.gz"])];
    expect(both.warnings).toEqual([expect.stringMatching(/gz seems to be a compressed copy of .*a.csv\. Both/)]);
    expect([both.values.length, one.warnings]).toEqual([2 * one.values.length, []]);
  });

  it.each(["other\n", "one\ntwo\n"])("gets none if it holds %j", async (content) => {
    const folder = project({ "a.csv": "one\n" });
    save(gzipSync(content), "a.csv.gz", folder);
    expect((await readPaths(folder)).warnings).toEqual([]);
  });
});
