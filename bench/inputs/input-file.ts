import { appendFileSync, existsSync, readFileSync, renameSync, rmSync } from "node:fs";
import { cachePath, sourcesOf } from "../cache.js";
import { trigger } from "./alerts.js";
import { nexmarkEvents } from "./nexmark.js";
import { Random } from "./random.js";
import { strikeCsv, strikeJson } from "./strikes.js";
import { textWords } from "./words.js";

export interface Input {
  readonly kind: keyof typeof GENERATORS;
  readonly records: number;
  /** How many different ones the "keys" input has. */
  readonly keys?: number;
  /** A text that the "words" input draws from. */
  readonly book?: string;
}

type Generator = (random: Random, input: { keys?: number; book?: string }) => (index: number) => string;

const GENERATORS = {
  strikes: (random) => (index) => strikeJson(random, index, false),
  strikes64: (random) => (index) => strikeJson(random, index, true),
  "strikes-csv": (random) => (index) => strikeCsv(random, index),
  alerts: (random) => (index) => trigger(random, index),
  keys:
    (random, { keys = 1 }) =>
    () =>
      `key-${String(random.below(keys)).padStart(8, "0")}`,
  words(random, { book }) {
    const words = textWords(random, book);
    return () => random.pick(words);
  },
  nexmark(random) {
    const event = nexmarkEvents(random);
    return (index) => JSON.stringify(event(index));
  },
} satisfies Record<string, Generator>;

/** The path of a file with a record on each line. It is written once, and the same input always has the same bytes. */
export function inputFile(input: Input): string {
  const { kind, records, keys, book } = input;
  const recipe = [String(keys), book ? readFileSync(book) : "", ...sourcesOf("inputs")];
  const path = cachePath(`${kind}-${records}`, recipe);
  if (existsSync(path)) return path;
  const partial = `${path}.partial-${process.pid}`;
  try {
    const line: (index: number) => string = GENERATORS[kind](new Random(1), input);
    for (let from = 0; from < records; from += 10_000) {
      const lines = Array.from({ length: Math.min(10_000, records - from) }, (_, i) => line(from + i));
      appendFileSync(partial, `${lines.join("\n")}\n`);
    }
    renameSync(partial, path);
  } finally {
    rmSync(partial, { force: true });
  }
  return path;
}
