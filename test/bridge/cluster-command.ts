// What the cluster runners' tests of bad input share.
import { expect } from "vitest";

/** For a test that starts a JVM, or may be the first to fetch its libraries. */
export const LONG = 900_000;

/** The text of a module whose pipeline reads the number 1. Its steps start on line 3. */
export const job = (steps: string, imports = "") =>
  `import { fromValues, pipeline, toTable } from "millrace";\n${imports}\nexport default pipeline("job", (p) => { p.read(fromValues([1])).${steps}; });`;

export const FINE = job("print()");

export function expectOneSentence(
  result: { code: number | null; stderr: string },
  code: number,
  words: string | RegExp,
) {
  const lines = result.stderr.split("\n").filter((line) => line && !line.includes('"level":"info"'));
  expect(lines).toEqual([expect.stringMatching(words)]);
  expect(result.code).toBe(code);
}
