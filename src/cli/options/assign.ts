import { show, usageError } from "../../base/errors.js";
import { ANY_SHAPE, type OptionShape } from "./option-shape.js";
import { type Section, Setting, type Settings } from "./setting.js";

/**
 * Lays `value` over what `section` holds at `path`. Sections merge name by name; a list or a single value replaces.
 * A name that the schema doesn't know is refused, because most schemas would drop it in silence.
 */
export function assign(
  section: Section,
  shape: OptionShape,
  path: readonly string[],
  value: Settings,
  above = "",
): void {
  // A dot in a name nests, unless the schema has a name with that dot in it, or takes any name.
  const parts = shape.fields.has(path[0]) || shape.open ? path : [...path[0].split("."), ...path.slice(1)];
  const taken = parts.findLastIndex((_, end) => shape.fields.has(parts.slice(0, end + 1).join("."))) + 1;
  if (taken === 0 && !shape.open) throw unknownOption(above, parts, shape, value);
  const name = parts.slice(0, taken || 1).join(".");
  const rest = parts.slice(taken || 1);
  const field = shape.fields.get(name) ?? ANY_SHAPE;

  if (rest.length === 0 && !(value instanceof Map)) {
    section.set(name, checked(value, field, `${above}${name}.`));
    return;
  }
  const earlier = section.get(name);
  const inner: Section = earlier instanceof Map ? earlier : new Map();
  section.set(name, inner);
  if (rest.length > 0) assign(inner, field, rest, value, `${above}${name}.`);
  else for (const [key, entry] of value as Section) assign(inner, field, [key], entry, `${above}${name}.`);
}

function checked(value: Settings, shape: OptionShape, above: string): Settings {
  if (value instanceof Setting) return value;
  if (Array.isArray(value)) return value.map((item, i) => checked(item, shape.item ?? ANY_SHAPE, `${above}${i}.`));
  const section: Section = new Map();
  for (const [key, entry] of value) assign(section, shape, [key], entry, above);
  return section;
}

function unknownOption(above: string, path: readonly string[], shape: OptionShape, value: Settings): Error {
  let first: Settings | undefined = value;
  while (first !== undefined && !(first instanceof Setting)) [first] = first.values();
  const known = [...shape.fields.keys()].map((name) => above + name).join(", ") || "none";
  const origin = first ? ` (${first.origin})` : "";
  return usageError(
    "BAD_OPTION",
    `The pipeline has no option ${show(above + path.join("."))}${origin}; it has ${known}.`,
  );
}
