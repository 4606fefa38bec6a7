// A cell is text that can be read in several ways: as itself, a number, a bigint, a boolean, a date, JSON, or no value.
// The schema decides which. A field is shown the readings, and gets the first that it takes, its own text before all.
//
// To accept a value is not yet to take it. A field with a catch accepts anything, but gives its fallback, as it does for
// junk. A coercing field accepts text, but only passes it to `Number`, `Date` or `Boolean`, which misread "", "01/02/2024"
// and "false". Neither has taken the text, so they get a typed reading.
import { isDeepStrictEqual } from "node:util";
import type { StandardSchemaV1 } from "@standard-schema/spec";

/** In the order of preference, for a cell such as 1 that has several readings. */
export const CELL_TYPES = ["number", "bigint", "boolean", "date", "json"] as const;
export type CellType = (typeof CELL_TYPES)[number];

type Result = StandardSchemaV1.Result<unknown>;

/** Text that means nothing to any parser. */
export const JUNK = "?!";
const OTHER_JUNK = "!#?!?";
const NUMBERS = [12, 1, 2, 0, 0.5, -1, 100, 2024, 5000, 1e6, 1.7e9, 1.7e12];
const VALUES: Readonly<Record<CellType, readonly unknown[]>> = {
  number: NUMBERS,
  bigint: [12n, 1n, -1n, 10n ** 18n],
  boolean: [true, false],
  date: ["2024-01-31", "1990-01-31", "2100-01-31"].map((day) => new Date(day)),
  json: [{}, [], [1], ["a"]],
};
/** Spellings that have a typed reading, and that a parser of the user's may well read in another way. */
const SPELLINGS =
  "12 01234 0 1 1.234 1,5 20240131 2024-01-31 01/02/2024 31.01.2024 true false yes no Y N y n T F".split(" ");
/** Nearly any field accepts one of these. */
export const EXAMPLES: readonly unknown[] = ["12", "a@example.com", "2024-01-31", ...Object.values(VALUES).flat()];

const COERCIONS = {
  number: Number,
  bigint: bigintOrNaN,
  boolean: Boolean,
  date: (text: string | null) => new Date(text as string),
};

function bigintOrNaN(text: string | null): bigint | number {
  try {
    return BigInt(text as string);
  } catch {
    return Number.NaN;
  }
}

function same(a: Result, b: Result): boolean {
  return !a.issues && !b.issues && isDeepStrictEqual(a.value, b.value);
}

const isOrdered = (value: unknown): value is number => typeof value === "number" || value instanceof Date;

/** What one field wants, as far as examples show. They only choose the fast way to read it: see `takes` for the rest. */
export class Meaning {
  /** True if it takes whatever text it is given. */
  readonly isText: boolean;
  /** True if it gives the same for all that it doesn't understand. */
  readonly hasFallback: boolean;
  /** The typed readings that it is known to take. */
  readonly types: readonly CellType[] = [];
  /** Whether it may take other types than those. One that coerces would seem to take them all. */
  readonly isOpen: boolean = false;
  /** Whether it reads text by itself that also has a typed reading. */
  readonly hasParser: boolean = false;
  /** What no value is, if it can do without one. */
  readonly empty: { readonly value: null | undefined } | undefined;
  /** True if "" and null are two values to it, which only quotes can tell apart. One that takes anything gets the text. */
  readonly isNullableText: boolean;
  private readonly junk: Result;
  private readonly coerces: keyof typeof COERCIONS | undefined;

  constructor(
    private readonly ask: (value: unknown) => Result,
    required: boolean,
  ) {
    this.junk = ask(JUNK);
    const acceptsJunk = !this.junk.issues && this.accepts(OTHER_JUNK);
    this.hasFallback = acceptsJunk && this.fallsBack(OTHER_JUNK);
    this.isText = acceptsJunk && !this.hasFallback;
    if (!this.isText) {
      this.coerces = this.coercion();
      // `Boolean` makes junk true, which is a misreading and no fallback.
      if (this.coerces === "boolean") this.hasFallback = false;
      this.isOpen = this.coerces === undefined;
      this.types = this.coerces ? [this.coerces] : this.takenTypes();
      this.hasParser = this.types.length > 0 && SPELLINGS.some((text) => this.parses(text));
    }
    const keeps = (value: unknown) => same(ask(value), { value });
    this.isNullableText = keeps(null) && keeps("") && !keeps({});
    const isNullable = same(ask(null), { value: null }) || this.parses(null);
    this.empty = isNullable ? { value: null } : required ? undefined : { value: undefined };
  }

  accepts(value: unknown): boolean {
    return !this.ask(value).issues;
  }

  takes(value: unknown): boolean {
    return this.accepts(value) && !(this.hasFallback && this.fallsBack(value));
  }

  /** Whether it makes something of this text by itself, other than by JavaScript's coercion. */
  parses(text: string | null): boolean {
    return this.takes(text) && !(this.coerces && this.agrees(text, COERCIONS[this.coerces](text)));
  }

  private agrees(a: unknown, b: unknown): boolean {
    return same(this.ask(a), this.ask(b));
  }

  /** A fallback may be the present time, so a value between two of them is one too. */
  private fallsBack(value: unknown): boolean {
    if (this.junk.issues || !isOrdered(this.junk.value)) return same(this.ask(value), this.junk);
    const results = [JUNK, value, JUNK].map((input) => this.ask(input));
    const [before, result, after] = results.map((one) => (one.issues ? undefined : one.value));
    const isBetween = isOrdered(before) && isOrdered(result) && isOrdered(after) && before <= result && result <= after;
    return isBetween || same(results[0], results[1]);
  }

  private coercion(): keyof typeof COERCIONS | undefined {
    const spells = (text: string, value: unknown) => this.takes(text) && this.agrees(text, value);
    const odd = 2n ** 53n + 1n;
    if (spells(`${odd}`, odd) && !this.agrees(`${odd}`, `${odd - 1n}`)) return "bigint";
    if (VALUES.date.some((date) => spells((date as Date).toISOString(), date))) return "date";
    if (NUMBERS.some((number) => spells(`${number}`, number))) return "number";
    const isTruthiness = this.agrees("false", true) && this.agrees(JUNK, true) && spells("", false);
    return isTruthiness ? "boolean" : undefined;
  }

  private takenTypes(): CellType[] {
    const taken = CELL_TYPES.filter((type) => VALUES[type].some((value) => this.takes(value)));
    if (taken.length > 0) return taken;
    // Its limits have ruled out every example. If a complaint names the type, messages about its cells can too.
    const expected = String((this.junk.issues?.[0] as { expected?: unknown } | undefined)?.expected).toLowerCase();
    const type = /^(?:an? )?(number|bigint|date|object|array)$/.exec(expected)?.[1];
    if (type === undefined || SPELLINGS.some((text) => this.takes(text))) return [];
    return [type === "object" || type === "array" ? "json" : (type as CellType)];
  }
}
