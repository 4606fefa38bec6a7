import { show, usageError } from "./errors.js";

/** Refuses an option that `owner`, such as "fromFiles", doesn't have: a misspelt one would be ignored in silence. */
export function checkOptionNames(owner: string, options: unknown, known: readonly string[]): void {
  if (options === undefined) return;
  if (typeof options !== "object" || options === null || Array.isArray(options)) {
    throw usageError("BAD_OPTION", `${owner} takes its options as an object, but got ${show(options)}.`);
  }
  for (const name of Object.keys(options)) {
    if (known.includes(name)) continue;
    throw usageError("BAD_OPTION", `${owner} has no option ${show(name)}; it has ${known.join(", ")}.`);
  }
}

/** `what` names the option in a message, such as "The shards of toFiles". */
export function checkInteger(what: string, value: unknown, min: number, max = Number.MAX_SAFE_INTEGER): number {
  if (typeof value === "number" && Number.isInteger(value) && value >= min && value <= max) return value;
  const range = max === Number.MAX_SAFE_INTEGER ? `of at least ${min}` : `from ${min} to ${max}`;
  throw usageError("BAD_OPTION", `${what} must be a whole number ${range}, but is ${show(value)}.`);
}

export function checkChoice<const Choice>(what: string, value: unknown, choices: readonly Choice[]): Choice {
  if (choices.includes(value as Choice)) return value as Choice;
  throw usageError("BAD_OPTION", `${what} must be one of ${choices.map(show).join(", ")}, but is ${show(value)}.`);
}

export function checkFunction(what: string, value: unknown): void {
  if (typeof value !== "function") throw usageError("BAD_OPTION", `${what} must be a function, but is ${show(value)}.`);
}
