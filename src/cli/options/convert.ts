// Standard Schema can't say what type it wants, only whether a value will do. So every setting starts at its likeliest
// reading, and those that the schema complains of move on to their next, until no complaint can be helped.
import type { StandardSchemaV1 } from "@standard-schema/spec";
import { MillraceError, usageError } from "../../base/errors.js";
import { issuePath, type Schema, tryValidate } from "../../base/schema.js";
import { optionPaths, shapeOf } from "./option-shape.js";
import { plainReading, readingsOf } from "./readings.js";
import { type Section, Setting } from "./setting.js";

type Issue = StandardSchemaV1.Issue;

interface Attempt {
  readonly setting: Setting;
  readonly readings: readonly unknown[];
  at: number;
  /** The first reading that had the right type, whose complaint is the one to show. */
  best?: number;
  exhausted?: boolean;
}

/** With no schema to ask, only what YAML itself takes for a number or a boolean is one. */
export function unchecked(settings: Section): unknown {
  return toValue(settings, [], ({ text, style }) => (style === "bare" ? plainReading(text) : text));
}

/** Gives input that passes the schema, or throws a sentence about the option that doesn't. */
export function convert(settings: Section, schema: Schema<unknown>): unknown {
  try {
    return search(settings, schema, false);
  } catch (error) {
    if (error instanceof MillraceError && error.code === "BAD_OPTION") throw error;
    // The schema's own code threw, as a preprocessing step does that was written for text alone.
    return search(settings, schema, true);
  }
}

function search(settings: Section, schema: Schema<unknown>, textFirst: boolean): unknown {
  const attempts = new Map<Setting, Attempt>();
  for (;;) {
    const byPath = new Map<string, Attempt>();
    const value = toValue(settings, [], (setting, path, isItem) => {
      // An item of a list is never a list itself, or there would be no end to it.
      const readings = () => readingsOf(setting, textFirst).filter((reading) => !(isItem && Array.isArray(reading)));
      const attempt = attempts.get(setting) ?? { setting, readings: readings(), at: 0 };
      attempts.set(setting, attempt);
      byPath.set(JSON.stringify(path), attempt);
      return attempt.readings[attempt.at];
    });
    const { issues } = tryValidate(schema, value);
    if (!issues) return value;

    const moved = new Set<Attempt>();
    for (const issue of issues) {
      const attempt = byPath.get(JSON.stringify(issuePath(issue)));
      if (!attempt || attempt.exhausted || moved.has(attempt)) continue;
      moved.add(attempt);
      if (!isAboutType(issue)) attempt.best ??= attempt.at;
      attempt.exhausted = ++attempt.at === attempt.readings.length;
      if (attempt.exhausted) attempt.at = attempt.best ?? 0;
    }
    if (moved.size === 0) throw refusal(issues[0], schema, value, byPath);
  }
}

function toValue(
  node: unknown,
  path: readonly string[],
  read: (setting: Setting, path: readonly string[], isItem: boolean) => unknown,
  isItem = false,
): unknown {
  if (node instanceof Setting) return toValue(read(node, path, isItem), path, read);
  if (Array.isArray(node)) return node.map((item, i) => toValue(item, [...path, String(i)], read, true));
  if (!(node instanceof Map)) return node;
  return Object.fromEntries([...node].map(([name, entry]) => [name, toValue(entry, [...path, name], read)]));
}

/** In the words of Zod, ArkType and Valibot. It only chooses among complaints; it never lets a value pass. */
function isAboutType(issue: Issue): boolean {
  const { code, kind } = issue as { code?: string; kind?: string };
  return code === "invalid_type" || code === "domain" || kind === "schema";
}

function refusal(issue: Issue, schema: Schema<unknown>, value: unknown, byPath: ReadonlyMap<string, Attempt>): Error {
  const path = issuePath(issue);
  const name = path.join(".");
  const given = path.reduce((within, part) => Object(within)[part], value);
  if (given === undefined && path.length > 0) {
    const inner = optionPaths(shapeOf(schema))
      .map((known) => known.join("."))
      .find((known) => known.startsWith(`${name}.`));
    return usageError(
      "BAD_OPTION",
      `The option ${name} is missing; give it with --set ${inner ?? name}=VALUE or in --config.`,
    );
  }
  // Some libraries quote the value in their complaint, and it may be a password or an address that holds one.
  const setting = byPath.get(JSON.stringify(path))?.setting;
  const secret = setting?.text && (/pass|secret|token|key|credential/i.test(name) || setting.text.includes("@"));
  const complaint = (secret ? issue.message.replaceAll(setting.text, "***") : issue.message).replace(/\.$/, "");
  const subject =
    path.length === 0 ? "The options are" : `The option ${name}${setting ? ` (${setting.origin})` : ""} is`;
  const advice = isAboutType(issue) && /\bdate\b/i.test(complaint) ? "; write 2026-03-01 or 2026-03-01T12:00:00Z" : "";
  return usageError("BAD_OPTION", `${subject} wrong: ${complaint}${advice}.`);
}
