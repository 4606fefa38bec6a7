import { count, type Stream } from "millrace";

/** A word is a run of the letters a to z, in either case. */
export const splitWords = (lines: Stream<string>) => lines.flatMap((line) => line.toLowerCase().match(/[a-z]+/g));

export const countWords = (lines: Stream<string>) =>
  lines
    .apply(splitWords)
    .keyBy((word) => word)
    .combine(count())
    .map((total, { key }) => `(${key},${total})`);
