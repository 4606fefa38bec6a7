import fc from "fast-check";

/** Any UTF-16, lone surrogates too, and the names that trip objects up. */
export const anyText = fc.oneof(
  fc.string(),
  fc.string({ unit: "binary", maxLength: 60 }),
  fc.string({ unit: fc.constantFrom("\0", "a", "\ud800", "\udc00", "\uffff", "\ufeff", "\u2028", '"', "\\") }),
  fc.constantFrom("__proto__", "constructor", "toString", "0", "10", "x".repeat(41), "y".repeat(3000)),
);

/** Crowded around the places where doubles and bigints meet. */
export const anyNumeric = fc.oneof(
  fc.double(),
  fc.integer({ min: -200, max: 200 }),
  fc.bigInt(-200n, 200n),
  fc.bigInt(),
  fc
    .tuple(
      fc.constantFrom(31n, 32n, 53n, 64n, 100n, 1024n, 1100n),
      fc.bigInt(-300n, 300n),
      fc.constantFrom(1n, -1n),
      fc.boolean(),
    )
    .map(([power, offset, sign, exact]) =>
      exact ? sign * (2n ** power + offset) : Number(sign * (2n ** power + offset)),
    ),
);

export const objectOf = <T>(values: fc.Arbitrary<T>) =>
  fc.array(fc.tuple(anyText, values), { maxLength: 4 }).map((fields) => Object.fromEntries(fields));

export const anyKey = fc.letrec<{ key: unknown }>((tie) => ({
  key: fc.oneof(
    { maxDepth: 3 },
    fc.oneof(
      anyNumeric,
      anyText,
      fc.constantFrom(undefined, null, true, false),
      fc.date(),
      fc.uint8Array({ max: 2, maxLength: 4 }),
    ),
    fc.array(tie("key"), { maxLength: 3 }),
    objectOf(tie("key")),
  ),
})).key;

/** The same key, written differently wherever that is possible. */
export function respell(key: unknown): unknown {
  if (typeof key === "number") return key === 0 ? -key : Number.isInteger(key) ? BigInt(key) : key;
  if (typeof key === "bigint") return Number.isFinite(Number(key)) && BigInt(Number(key)) === key ? Number(key) : key;
  if (typeof key !== "object" || key === null) return key;
  if (key instanceof Date) return new Date(key);
  if (key instanceof Uint8Array) return Buffer.from(key);
  if (Array.isArray(key)) return key.map(respell);
  const fields = Object.entries(key).map(([name, value]) => [name, respell(value)]);
  return Object.setPrototypeOf(Object.fromEntries(fields.reverse()), null);
}
