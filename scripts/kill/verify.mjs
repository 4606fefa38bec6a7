import assert from "node:assert/strict";
import { existsSync, readdirSync, readFileSync } from "node:fs";

/** The visible parts, by their path below `out`. */
export function partsIn(out) {
  const names = existsSync(out) ? readdirSync(out, { recursive: true }) : [];
  const visible = names.filter((name) => /[\\/]part-[^\\/]*\.jsonl$/.test(name));
  return new Map(visible.map((name) => [name, readFileSync(`${out}/${name}`, "utf8")]));
}

function linesOf(parts, sink) {
  const texts = [...parts].filter(([name]) => name.startsWith(sink)).map(([, text]) => text);
  return texts.flatMap((text) => text.split("\n").slice(0, -1)).map((line) => JSON.parse(line));
}

/** Throws unless the two sinks and the table tell of one and the same run, with each record in it once. */
export function verify(parts, totals, records) {
  const rows = linesOf(parts, "rows").sort((a, b) => a.n - b.n);
  rows.forEach(({ n }, index) => void assert.equal(n, index, n < index ? `${n} is repeated` : `${index} is missing`));
  assert.equal(rows.length, records, "The last records are missing");

  const last = new Map();
  const windows = new Map();
  for (const row of rows.sort((a, b) => a.place - b.place)) {
    const { place, total } = last.get(row.key) ?? { place: 0, total: 0 };
    assert.deepEqual([row.place, row.total], [place + 1, total + row.weight], `The state of key ${row.key} jumped`);
    last.set(row.key, row);
    const id = `${row.key % 7}@${row.n - (row.n % 100)}`;
    windows.set(id, (windows.get(id) ?? 0) + row.weight);
  }
  const written = linesOf(parts, "windows").map(({ id, weight }) => [id, weight]);
  assert.deepEqual(written.sort(), [...windows].sort(), "The windows disagree with the rows");
  const expected = Array.from(last, ([key, { total }]) => [key, total]).sort(([a], [b]) => a - b);
  assert.deepEqual(totals, expected, "The table disagrees with the rows");
}
