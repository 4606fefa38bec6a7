// Any value as a bounded copy that JSON can hold, for people to look at. It never throws, and never runs an iterator
// of the user's or the kernel's, which could read from disk or be used up.
const MORE = "…";

interface Bounds {
  readonly depth: number;
  readonly items: number;
  readonly text: number;
  /** For the whole, in characters, roughly. */
  readonly budget: number;
}

const SHORT: Bounds = { depth: 10, items: 100, text: 2000, budget: 16_000 };
/** For a copy that should lose nothing that JSON can hold. */
export const WIDE: Bounds = { depth: 64, items: Infinity, text: Infinity, budget: 64_000_000 };

export function preview(value: unknown): unknown {
  return previewWithin(SHORT, value);
}

export function previewWithin(bounds: Bounds, value: unknown): unknown {
  let left = bounds.budget;
  const ancestors = new Set<object>();

  function text(whole: string): string {
    const kept = whole.slice(0, Math.max(Math.min(left, bounds.text), 40));
    left -= kept.length;
    // The round trip mends a pair of surrogates that was cut, and lets go of the whole text.
    return Buffer.from(kept).toString() + (kept.length < whole.length ? MORE : "");
  }

  function bytes(whole: Uint8Array): string {
    const start = Buffer.from(whole.subarray(0, bounds.text + 4));
    const isText = !/[^\P{Cc}\t\n\r]|\ufffd(?!$)/u.test(start.toString()) && start.toString() !== "\ufffd";
    return text(isText ? start.toString() : `0x${start.toString("hex")}`);
  }

  function list<T>(items: Iterable<T>, copyItem: (item: T) => unknown, more: unknown): unknown[] {
    const copies = [];
    for (const item of items) {
      if (copies.length === bounds.items || left <= 0) return [...copies, more];
      copies.push(copyItem(item));
    }
    return copies;
  }

  function copyObject(object: object, depth: number): unknown {
    if (object instanceof Date) return object.toJSON() ?? "Invalid Date";
    if (object instanceof Uint8Array) return bytes(object);
    if (object instanceof Error) return text(`${object.name}: ${object.message}`);
    if (depth === bounds.depth) return MORE;
    if (Array.isArray(object) || object instanceof Set || object instanceof Map) {
      return list<unknown>(object, (item) => copy(item, depth + 1), MORE);
    }
    if (Symbol.iterator in object) return "[iterable]";
    const field = (name: string): unknown => [
      text(name).replaceAll("\0", "\ufffd"),
      copy((object as Record<string, unknown>)[name], depth + 1),
    ];
    return Object.fromEntries(list(Object.keys(object), field, [MORE, MORE]) as [string, unknown][]);
  }

  function copy(part: unknown, depth: number): unknown {
    left -= 8;
    if (typeof part === "string") return text(part);
    if (typeof part === "number") return Number.isFinite(part) ? part : String(part);
    if (typeof part === "bigint" && BigInt.asIntN(64, part) !== part) return text(String(part));
    if (typeof part === "function" || typeof part === "symbol") return `[${typeof part}]`;
    if (typeof part !== "object" || part === null) return part;
    if (bounds === WIDE && ancestors.has(part)) return "[cycle]";
    ancestors.add(part);
    try {
      return copyObject(part, depth);
    } catch {
      return "[unreadable]";
    } finally {
      ancestors.delete(part);
    }
  }

  return copy(value, 0);
}
