import { show, usageError } from "../base/errors.js";
import { preview } from "../base/preview.js";
import { printableJson } from "../base/printable.js";
import type { StateReader } from "../checkpoint/state-reader.js";
import { stringifyJson } from "../codecs/json/stringify.js";
import { toExtendedJson } from "../codecs/value/bson.js";
import { kindOf } from "../codecs/value/kind.js";

const CHUNK_CHARACTERS = 64 * 1024;

/** State can hold what JSON can't, such as the Infinity that a minimum starts from. That is shown as text. */
function withoutGaps(value: unknown): unknown {
  if (typeof value === "number") return Number.isFinite(value) ? value : String(value);
  if (value instanceof Date) return Number.isNaN(value.getTime()) ? String(value) : value;
  if (typeof value !== "object" || value === null || value instanceof Uint8Array || value instanceof Error)
    return value;
  if (kindOf(value) === "bson") return toExtendedJson(value);
  if (value instanceof Map) return new Map(Array.from(value, ([key, item]) => [withoutGaps(key), withoutGaps(item)]));
  if (Symbol.iterator in value) return Array.from(value as Iterable<unknown>, withoutGaps);
  return Object.fromEntries(Object.entries(value).map(([name, field]) => [name, withoutGaps(field)]));
}

function toJson(line: object): string {
  try {
    return stringifyJson(withoutGaps(line));
  } catch {
    // State may be nested more deeply than JSON.
    return stringifyJson({ ...(preview(line) as object), cut: true });
  }
}

function choose<T>(
  what: string,
  all: readonly T[],
  nameOf: (part: T) => string,
  wanted?: readonly string[],
): readonly T[] {
  const unknown = wanted?.find((name) => !all.some((part) => nameOf(part) === name));
  if (unknown === undefined) return all.filter((part) => wanted?.includes(nameOf(part)) ?? true);
  const names = all.map((part) => show(nameOf(part))).join(", ") || "none";
  throw usageError("BAD_OPTION", `The state has no ${what} ${show(unknown)}; it has ${names}.`);
}

/** Stops quietly if the reader of standard output goes away. */
export async function dumpState(reader: StateReader, only?: { steps: string[]; tables: string[] }): Promise<void> {
  const steps = choose("step", reader.steps, ({ name }) => name, only?.steps);
  const tables = choose("table", reader.manifest?.tables ?? [], (name) => name, only?.tables);
  function* lines(): Generator<object> {
    for (const step of steps) for (const item of reader.items(step)) yield { step: step.name, ...item };
    for (const table of tables) for (const row of reader.rows(table)) yield { table, ...row };
  }
  const write = (text: string): Promise<unknown> => new Promise((done) => process.stdout.write(text, done));
  let chunk = "";
  for (const line of lines()) {
    chunk += `${printableJson(toJson(line))}\n`;
    if (chunk.length < CHUNK_CHARACTERS) continue;
    if (await write(chunk)) return;
    chunk = "";
  }
  await write(chunk);
}
