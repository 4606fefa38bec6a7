import { expect, test } from "vitest";
import { millrace } from "../../support/millrace-command.js";
import { project } from "../../support/project.js";

const JOB = `import { threadId } from "node:worker_threads";
  import { pipeline } from "millrace";
  import { csv, fromFiles } from "millrace/files";
  export default pipeline("rows", (p) => {
    p.read(fromFiles("rows.csv", { format: csv() })).map((row) => JSON.stringify([threadId, row])).print();
  });`;

test("1,041 CSV rows, each with a quoted line break, read by two workers: 1,041 rows", async () => {
  // Each half of a row looks like a row, and the file is large enough to be worth cutting.
  const rows = Array.from({ length: 1041 }, (_, id) => ({ id: `${id}`, text: `one\n${id},${"two".repeat(3000)}` }));
  const content = `id,text\n${rows.map(({ id, text }) => `${id},"${text}"\n`).join("")}`;
  const folder = project({ "job.ts": JOB, "rows.csv": content });
  const { code, stdout } = await millrace(folder, ["run", "job.ts", "--workers", "2"]);
  const read = stdout
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  expect(code).toBe(0);
  expect(read.map(([, row]) => row).sort((a, b) => a.id - b.id)).toEqual(rows);
  expect(new Set(read.map(([thread]) => thread)).size).toBe(2);
});
