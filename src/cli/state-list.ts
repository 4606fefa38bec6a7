import { oneLine } from "../base/printable.js";
import type { StateReader } from "../checkpoint/state-reader.js";
import { grouped } from "./summary.js";

const NOUNS: Record<string, string> = {
  split: "splits",
  output: "unpublished batches",
  row: "rows",
  timer: "timers",
  accumulator: "accumulators",
  held: "waiting elements",
  view: "views",
  call: "unfinished calls",
  result: "waiting results",
};

function census(items: Iterable<{ kind: string }>): string {
  const counts = new Map<string, number>();
  for (const { kind } of items) counts.set(NOUNS[kind] ?? "values", (counts.get(NOUNS[kind] ?? "values") ?? 0) + 1);
  return Array.from(counts, ([noun, count]) => `${noun}: ${grouped(count)}`).join(", ") || "empty";
}

export function listState(reader: StateReader): void {
  const { job, checkpoint, manifest } = reader;
  const rows = [
    ...reader.steps.map((step) => {
      const windows = step.windows === "globalWindow()" ? undefined : step.windows;
      const slots = step.slots.map(({ name, version }) => `${name} v${version}`);
      const what = [step.connector, windows, step.aggregator, ...slots].filter((part) => part !== undefined);
      return [step.name, step.kind, what.join(", "), census(reader.items(step))];
    }),
    ...(manifest?.tables ?? []).map((table) => [table, "table", "", census(reader.rows(table))]),
  ];
  const widths = [0, 1, 2].map((column) => Math.max(...rows.map((row) => row[column].length)));
  const status = job?.finished ? ", finished" : manifest?.rewrites.length ? ", in the middle of an upgrade" : "";
  const lines = rows.map((row) => row.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join("  "));
  for (const line of [`${job?.pipeline}: checkpoint ${checkpoint}${status}`, ...lines])
    process.stdout.write(`${oneLine(line)}\n`);
}
