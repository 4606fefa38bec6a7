import { count, type Stream } from "millrace";

/** A word is a run of the letters a to z, in either case. */
const byWord = (lines: Stream<string>) =>
  lines.flatMap((line) => line.toLowerCase().match(/[a-z]+/g)).keyBy((word) => word);

const show = (total: number, { key }: { key: string }) => `(${key},${total})`;

/** One count per word and window. */
export const countWords = (lines: Stream<string>) => byWord(lines).combine(count(), { name: "totals" }).map(show);

/** The count so far, each time that a word comes. */
export const runningCounts = (lines: Stream<string>) => byWord(lines).running(count(), { name: "totals" }).map(show);
