import { isAbsolute, relative, resolve, sep } from "node:path";
import { expandBraces, nameMatcher } from "./glob.js";

/** Undefined stands for `**`. */
type Step = ((name: string) => boolean) | undefined;

/** Whether the steps match the path, or a folder that it is in. */
function covers(steps: readonly Step[], names: readonly string[], step = 0, at = 0): boolean {
  if (step === steps.length) return true;
  const matches = steps[step];
  if (matches) return at < names.length && matches(names[at]) && covers(steps, names, step + 1, at + 1);
  return covers(steps, names, step + 1, at) || (at < names.length && covers(steps, names, step, at + 1));
}

const stepsOf = (globs: readonly string[]) => globs.map((glob) => (glob === "**" ? undefined : nameMatcher(glob)));

/** The patterns that start with "!". Each takes out the files that it matches, and all that is in such folders. */
export class Exclusions {
  private readonly anchored: Step[][] = [];
  /** Those that start with `**`, which stands for the folders below the working one or below where a pattern starts. */
  private readonly floating: Step[][] = [];

  constructor(patterns: readonly string[]) {
    for (const pattern of new Set(patterns.flatMap((text) => [text.slice(1), ...expandBraces(text.slice(1))]))) {
      if (/^\*\*(\/|$)/.test(pattern)) this.floating.push(stepsOf(pattern.split("/").filter(Boolean)));
      else this.anchored.push(stepsOf(resolve(pattern).split(sep)));
    }
  }

  has(path: string, base: string): boolean {
    if (this.anchored.some((steps) => covers(steps, resolve(path).split(sep)))) return true;
    return this.floating.some((steps) =>
      [relative(base, path), relative(".", path)].some((below) => {
        const names = below.split(sep);
        return names[0] !== ".." && !isAbsolute(below) && covers(steps, names);
      }),
    );
  }
}
