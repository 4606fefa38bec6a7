import { readFileSync } from "node:fs";
import type { Random } from "./random.js";

const VOCABULARY = 17_000;
const TEXT_LENGTH = 220_000;

/** The words of a book with their repeats, or of a made-up one: by Zipf's law, and the common words short. */
export function textWords(random: Random, book: string | undefined): string[] {
  if (book !== undefined) {
    const words = readFileSync(book, "utf8")
      .toLowerCase()
      .match(/[a-z]+/g);
    if (!words) throw new Error(`${book} has no words in the letters a to z.`);
    return words;
  }
  const vocabulary = new Set<string>();
  while (vocabulary.size < VOCABULARY) {
    vocabulary.add(random.letters(2 + Math.floor(Math.log10(vocabulary.size + 1) + random.next() * 2)));
  }
  const commonest = TEXT_LENGTH / (Math.log(VOCABULARY) + 0.577);
  return [...vocabulary].flatMap((word, rank) => Array<string>(Math.round(commonest / (rank + 1))).fill(word));
}
