import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { run } from "millrace";
import { expect, onTestFinished, test } from "vitest";
import wordCount from "./files.js";

test("the words of all the files are counted together, whatever their case", async () => {
  const folder = mkdtempSync(join(tmpdir(), "word-count-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, "a.txt"), "\ufeffThe whale, the WHALE!\r\n\r\n1851\r\n");
  writeFileSync(join(folder, "b.txt"), "the sea");
  const output = join(folder, "counts");

  await run(wordCount, { options: { input: join(folder, "*.txt"), output } }).done;

  const parts = readdirSync(output).filter((name) => name.endsWith(".txt"));
  const lines = parts.flatMap((name) => readFileSync(join(output, name), "utf8").split("\n").filter(Boolean));
  expect(lines.sort()).toEqual(["(sea,1)", "(the,3)", "(whale,2)"]);
});
