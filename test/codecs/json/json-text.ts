// Arbitraries for JSON as text, since spacing, duplicates and the spelling of numbers are what decoders get wrong.
import fc from "fast-check";

const digits = (minLength, maxLength) => fc.string({ unit: fc.constantFrom(..."01234567899"), minLength, maxLength });
const sign = fc.constantFrom("", "-");
const integer = (max) => digits(1, max).map((text) => String(BigInt(text)));
const joined = (...parts) => fc.tuple(...parts).map((texts) => texts.join(""));
const dot = fc.constant(".");

const shortInteger = joined(sign, integer(15));
const shortDecimal = joined(sign, integer(7), dot, digits(1, 8));
const near = (edge) => fc.bigInt(-3n, 3n).map((offset) => String(edge + offset));

export const numberText = fc.oneof(
  shortInteger,
  shortDecimal,
  joined(sign, integer(24)),
  joined(sign, fc.oneof(...[10n ** 15n, 2n ** 53n, 2n ** 54n, 2n ** 63n, 2n ** 64n].map(near))),
  joined(sign, integer(18), dot, digits(1, 24)),
  joined(fc.oneof(shortInteger, shortDecimal), fc.constantFrom("e", "E", "e+", "e-", "E-"), digits(1, 3)),
  fc.double({ noNaN: true, noDefaultInfinity: true }).map(String),
);

const escapes = ["\\n", '\\"', "\\\\", "\\/", "\\u00e9", "\\ud83d", "\\u0000"];
const character = fc.constantFrom(..."ab1 {}[],:!#é€😀\u2028\ufffd\x7f", ...escapes);
const quoted = (text) => `"${text}"`;
const stringText = fc.oneof(
  fc.string({ unit: character, maxLength: 12 }).map(quoted),
  fc.string({ maxLength: 70, size: "max" }).map((text) => JSON.stringify(text)),
);
const nameText = fc.oneof(
  fc.constantFrom("a", "b", "id", "0", "", "__proto__", "constructor", "a-rather-long-name", "\\u0061").map(quoted),
  stringText,
);
const space = fc.constantFrom("", "", "", "", " ", "\n  ", "\t", "\r\n");

const scalars = [
  shortInteger,
  shortDecimal,
  numberText,
  stringText,
  fc.constantFrom('"START"', '"STOP"', '"S"', '"é"'),
  fc.constantFrom("true", "false"),
  fc.constant("null"),
];

const field = (value) =>
  fc.record({ lead: joined(space, nameText, space, fc.constant(":"), space), value, optional: fc.boolean() });

function objectOf(fields, tail, shuffled) {
  const members = fields.map(({ lead, value, optional }) => {
    const member = joined(fc.constant(lead), value);
    return optional ? fc.option(member, { freq: 3 }) : member;
  });
  const present = fc.tuple(...members).map((texts) => texts.filter((text) => text !== null));
  const ordered = shuffled ? present.chain((all) => fc.shuffledSubarray(all, { minLength: all.length })) : present;
  return ordered.map((texts) => `{${texts}${tail}}`);
}

/** Each value is itself an arbitrary: the records of one made-up producer. */
export const producer = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    { arbitrary: fc.constantFrom(...scalars), weight: 4 },
    tie("record"),
    fc.tuple(fc.constantFrom(...scalars), tie("value")).map((kinds) => fc.oneof(...kinds)),
  ),
  object: fc
    .tuple(fc.array(field(tie("value")), { maxLength: 6 }), space, fc.constantFrom(false, false, true))
    .map(([fields, tail, shuffled]) => objectOf(fields, tail, shuffled)),
  array: tie("value").map((item) => fc.array(joined(space, item, space), { maxLength: 3 }).map((all) => `[${all}]`)),
  record: fc.oneof({ arbitrary: tie("object"), weight: 3 }, tie("array")),
})).record;

const byte = fc.oneof(fc.constantFrom(...Buffer.from('"\\{}[],:.-+eE019 \n\0tn')), fc.nat(255));

/** Each value is a function that damages a record in one place. */
export const damage = fc
  .tuple(fc.constantFrom("set", "add", "drop", "cut"), fc.noBias(fc.nat()), byte)
  .map(([how, position, value]) => (record) => {
    const at = position % record.length;
    const middle = how === "set" || how === "add" ? [value] : [];
    const rest = how === "cut" ? [] : record.subarray(how === "add" ? at : at + 1);
    return Buffer.from([...record.subarray(0, at), ...middle, ...rest]);
  });
