const MAX_DEPTH = 32;

/** A UTF-16 code unit's place in the order of code points, in which surrogates come last. */
function rankOf(unit: number): number {
  return unit < 0xd800 ? unit : unit < 0xe000 ? unit + 0x2000 : unit - 0x800;
}

/** By code point, as the keys of a table sort. */
export function compareTexts(a: string, b: string): number {
  for (let i = 0; i < a.length && i < b.length; i++) {
    if (a[i] !== b[i]) return rankOf(a.charCodeAt(i)) - rankOf(b.charCodeAt(i));
  }
  return a.length - b.length;
}

function partsOf(value: object): readonly unknown[] {
  if (Array.isArray(value)) return value;
  if (value instanceof Date) return [value.getTime()];
  return value instanceof Map || value instanceof Set ? [...value] : Object.entries(value);
}

/** An order of any two values that depends only on what they hold. Texts and numbers have their usual one. */
export function compareValues(a: unknown, b: unknown, depth = 0): number {
  if (a === b || depth === MAX_DEPTH) return 0;
  if (typeof a !== typeof b) return compareTexts(typeof a, typeof b);
  if (typeof a === "string") return compareTexts(a, b as string);
  if (a === null || b === null) return a === null ? -1 : 1;
  if (typeof a === "function" || typeof a === "symbol") return 0;
  if (typeof a !== "object") return (a as number) < (b as number) ? -1 : (a as number) > (b as number) ? 1 : 0;
  const [ours, theirs] = [partsOf(a), partsOf(b as object)];
  for (let i = 0; i < ours.length && i < theirs.length; i++) {
    const order = compareValues(ours[i], theirs[i], depth + 1);
    if (order !== 0) return order;
  }
  return ours.length - theirs.length;
}
