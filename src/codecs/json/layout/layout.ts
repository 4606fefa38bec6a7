import type { ObjectSample, Sample, ScalarSample } from "./sample.js";

/** What is nested deeper is left to the general parser. */
export const MAX_LAYOUT_DEPTH = 12;
/** Keeps each generated function small enough for V8 to optimise. */
const MAX_FIELDS = 128;
const MAX_SPELLING = 128;
const MAX_CONSTANTS = 6;
const MAX_TAILS = 4;

/** What usually stands at one place of a record. */
export interface Layout {
  /** The commonest first. */
  readonly kinds: readonly Sample["kind"][];
  /** If the strings here are a few that repeat, as those of an enumeration do. */
  readonly constants: readonly ScalarSample[];
  /** No number here had an exponent or more than 15 digits. */
  readonly shortNumbers: boolean;
  readonly fractions: boolean;
  /** Undefined if the objects here have too little in common. */
  readonly object?: ObjectLayout;
  readonly item?: Layout;
}

export interface Field {
  readonly lead: string;
  readonly name: string;
  readonly layout: Layout;
}

/**
 * An object is one of `firsts`, then any of `others` in their order, then one of `tails`. So optional fields add up
 * instead of multiplying. A field that is met in different orders is among `others` more than once.
 */
export interface ObjectLayout {
  readonly firsts: readonly Field[];
  readonly others: readonly Field[];
  readonly tails: readonly string[];
  /** The choices of fields that were seen, the commonest first. */
  readonly shapes: readonly (readonly Field[])[];
  /** The spellings of an object with no fields. */
  readonly empties: readonly string[];
}

export function inferLayout(samples: readonly Sample[], depth = 0): Layout {
  const scalars = (kind: string) => samples.filter((sample): sample is ScalarSample => sample.kind === kind);
  const numbers = scalars("number").map(({ spelling }) => spelling);
  const objects = samples.filter((sample) => sample.kind === "object");
  const arrays = samples.filter((sample) => sample.kind === "array");
  const goesDeeper = depth < MAX_LAYOUT_DEPTH;
  const items = arrays.flatMap((array) => array.items);
  return {
    kinds: groups(samples, (sample) => sample.kind).map(([sample]) => sample.kind),
    constants: inferConstants(scalars("string")),
    shortNumbers: numbers.every((spelling) => /^-?(\d\.?){1,15}$/.test(spelling)),
    fractions: numbers.some((spelling) => spelling.includes(".")),
    object: goesDeeper && objects.length > 0 ? inferObject(objects, depth) : undefined,
    item: goesDeeper && arrays.length > 0 ? inferLayout(items, depth + 1) : undefined,
  };
}

function inferConstants(strings: readonly ScalarSample[]): ScalarSample[] {
  const common = groups(strings, ({ spelling }) => spelling)
    .filter((group) => group.length > 2 && group[0].spelling.length <= MAX_SPELLING)
    .slice(0, MAX_CONSTANTS);
  return common.flat().length * 3 >= strings.length ? common.map(([sample]) => sample) : [];
}

function inferObject(samples: readonly ObjectSample[], depth: number): ObjectLayout | undefined {
  const fields = commonFields(samples, depth);
  const usable = samples.filter((sample) => sample.fields.every(({ lead }) => fields.has(lead)));
  const filled = usable.filter((sample) => sample.fields.length > 0);
  const empty = usable.filter((sample) => sample.fields.length === 0);
  const taken: Field[][] = [];
  let covered = empty.length;
  let firsts: Field[] = [];
  let others: Field[] = [];
  for (const group of groups(filled, (sample) => sample.fields.map(({ lead }) => lead).join(""))) {
    const order = group[0].fields.map(({ lead }) => fields.get(lead) as Field);
    const moreFirsts = firsts.includes(order[0]) ? firsts : [...firsts, order[0]];
    const moreOthers = weave(others, order.slice(1)).woven;
    if (moreFirsts.length + moreOthers.length > MAX_FIELDS) continue;
    [firsts, others] = [moreFirsts, moreOthers];
    taken.push(order);
    covered += group.length;
  }
  // A miss here costs the whole record, so an object that serves as a map is better left to the general parser.
  if (covered < samples.length * (depth === 0 ? 0.3 : 0.9)) return undefined;
  const shapes = taken.map(([first, ...rest]) => [first, ...weave(others, rest).matched]);
  return { firsts, others, shapes, tails: commonTails(filled), empties: commonTails(empty) };
}

/** The fields that are worth code, by their leads. */
function commonFields(samples: readonly ObjectSample[], depth: number): Map<string, Field> {
  const fields = new Map<string, Field>();
  const all = samples.flatMap((sample) => sample.fields);
  for (const group of groups(all, ({ name }) => name).slice(0, MAX_FIELDS)) {
    if (group.length < 2) break;
    const values = group.map(({ value }) => value);
    const layout = inferLayout(values, depth + 1);
    for (const { lead, name } of group) if (lead.length <= MAX_SPELLING) fields.set(lead, { lead, name, layout });
  }
  return fields;
}

/** Finds `wanted` in `known` as the decoder will, each field at its first chance, and adds those that it can't. */
function weave(known: readonly Field[], wanted: readonly Field[]): { woven: Field[]; matched: Field[] } {
  const woven = [...known];
  let next = 0;
  const matched = wanted.map((field) => {
    const found = woven.findIndex(({ lead }, index) => index >= next && lead === field.lead);
    if (found < 0) woven.splice(next, 0, { ...field });
    else next = found;
    return woven[next++];
  });
  return { woven, matched };
}

function commonTails(samples: readonly ObjectSample[]): string[] {
  const tails = groups(samples, ({ tail }) => tail).map(([{ tail }]) => tail);
  return tails.filter((tail) => tail.length <= MAX_SPELLING).slice(0, MAX_TAILS);
}

/** The biggest group first. */
function groups<Item>(items: readonly Item[], keyOf: (item: Item) => string): Item[][] {
  const byKey = new Map<string, Item[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = byKey.get(key);
    if (group) group.push(item);
    else byKey.set(key, [item]);
  }
  return [...byKey.values()].sort((a, b) => b.length - a.length);
}
