import avsc from "avsc";
import fc from "fast-check";
import { avro } from "millrace/avro";
import { describe, expect, it } from "vitest";
import { avroReader } from "../../src/codecs/avro/reader.js";
import { parseSchema } from "../../src/codecs/avro/schema.js";

const record = (name, fields) => ({
  type: "record",
  name,
  fields: Object.entries(fields).map(([field, type]) =>
    type.field ? { name: field, ...type.field } : { name: field, type },
  ),
});
const hex = (bytes) => Buffer.from(bytes).toString("hex");
const Status = { type: "enum", name: "Status", symbols: ["START", "STOP"] };

const Everything = record("shop.Everything", {
  flag: "boolean",
  int: "int",
  long: { type: "long", logicalType: "timestamp-millis" },
  float: "float",
  double: "double",
  text: ["null", "string"],
  bytes: "bytes",
  fixed: { type: "fixed", name: "Pair", size: 2 },
  status: Status,
  lists: { type: "map", values: { type: "array", items: "int" } },
  either: ["null", record("A", { a: "int" }), record("B", {})],
});
const everything = fc.record({
  flag: fc.boolean(),
  int: fc.integer(),
  long: fc.integer({ min: -(2 ** 52) + 1, max: 2 ** 52 }),
  float: fc.float({ noNaN: true }),
  double: fc.double({ noNaN: true }),
  text: fc.option(fc.string({ unit: "binary", maxLength: 80, size: "max" })),
  bytes: fc.uint8Array(),
  fixed: fc.uint8Array({ minLength: 2, maxLength: 2 }),
  status: fc.constantFrom("START", "STOP"),
  lists: fc.dictionary(fc.string({ maxLength: 5 }), fc.array(fc.integer())),
  either: fc.constantFrom(null, { "shop.A": { a: 1 } }, { "shop.B": {} }),
});

describe("avro()", () => {
  it("writes the bytes that avsc writes, and reads them back", () => {
    const [codec, peer] = [avro(Everything), avsc.Type.forSchema(Everything)];
    fc.assert(
      fc.property(everything, (value) => {
        const bytes = peer.toBuffer({ ...value, bytes: Buffer.from(value.bytes), fixed: Buffer.from(value.fixed) });
        expect(hex(codec.encode(value))).toBe(hex(bytes));
        expect(codec.decode(new Uint8Array([1, ...bytes, 1]), 1, bytes.length + 1)).toEqual(value);
      }),
      { seed: 1, numRuns: 300 },
    );
  });

  it("keeps every long exact, as a bigint only past 2^53", () => {
    const codec = avro("long");
    expect([-64, 64, 2n ** 63n - 1n, -(2n ** 63n)].map((long) => hex(codec.encode(long)))).toEqual([
      "7f",
      "8001",
      "feffffffffffffffff01",
      "ffffffffffffffffff01",
    ]);
    const long = fc.tuple(fc.nat(63), fc.bigInt(-2n, 2n), fc.constantFrom(1n, -1n));
    fc.assert(
      fc.property(long, ([bits, offset, sign]) => {
        const value = BigInt.asIntN(64, sign * 2n ** BigInt(bits) + offset);
        const expected = Number.isSafeInteger(Number(value)) ? Number(value) : value;
        return [value, expected].every((given) => codec.decode(codec.encode(given)) === expected);
      }),
      { seed: 2, numRuns: 3000 },
    );
  });

  it("makes listed fields bigints, and fills in defaults of any size", () => {
    const schema = `{"type":"record","name":"R","fields":[{"name":"id","type":"long"},
      {"name":"max","type":"long","default":9223372036854775807},{"name":"constructor","type":["string","null"]}]}`;
    const codec = avro(schema, { bigints: ["id"] });
    expect(Object.values(codec.decode(codec.encode({ id: 1 })))).toEqual([1n, 2n ** 63n - 1n, null]);
  });

  it("reads blocks that give their size, and keeps __proto__ as a key", () => {
    expect(avro({ type: "array", items: "int" }).decode(Buffer.from("03040204020600", "hex"))).toEqual([1, 2, 3]);
    const codec = avro({ type: "map", values: "int" });
    expect(Object.entries(codec.decode(codec.encode(new Map([["__proto__", 1]]))))).toEqual([["__proto__", 1]]);
  });

  it.each([
    ["string", "0461", "byte 1: it is cut off"],
    ["string", "01", "a length is negative"],
    ["string", "02e9", "not UTF-8 at byte 1"],
    ["int", "0000", "1 bytes are left over"],
    ["int", "8080808010", "more than 32 bits"],
    ["long", "ffffffffffffffffff02", "more than 64 bits"],
    ["long", "8080808080808080808000", "more than 64 bits"],
    ["long", "8080808080", "it is cut off"],
    ["int", "", "it is cut off"],
    ["boolean", "02", "a boolean is 2"],
    [Status, "04", "no choice 2 among 2"],
    [{ type: "array", items: "null" }, "feffffff0f00", "2147483647 items can't fit"],
    [record("Node", { next: ["null", "Node"] }), `${"02".repeat(600)}00`, "limit of 512 levels"],
  ])("refuses damaged bytes for %j", (schema, bytes, message) => {
    expect(() => avro(schema).decode(Buffer.from(bytes, "hex"))).toThrow(message);
  });

  it.each([
    [{ int: 2 ** 31 }, '"int" cannot be written as Avro: it is 2147483648. The schema wants an int'],
    [{ long: 2 ** 60 }, "an exact integer"],
    [{ float: 1e300 }, "a float of 32 bits"],
    [{ flag: undefined }, '"flag" cannot be written as Avro: it is missing'],
    [{ lists: { a: [1, "2"] } }, '"lists.a.1"'],
    [{ text: 5 }, "one of null, string"],
    [{ status: "start" }, "one of [ 'START', 'STOP' ]"],
    [{ either: { a: 1 } }, "named for its branch: null, shop.A, shop.B"],
  ])("names the field that doesn't fit: %o", (change, message) => {
    const [value] = fc.sample(everything, { seed: 1, numRuns: 1 });
    expect(() => avro(Everything).encode({ ...value, ...change })).toThrow(message);
  });

  it("names a cycle", () => {
    const node = {};
    node.next = node;
    expect(() => avro(record("Node", { next: ["null", "Node"] })).encode(node)).toThrow(/"next" .* refers back/);
  });

  it("refuses wrong arguments", () => {
    expect(() => avro(record("R", { a: "Missing" }))).toThrow("not a valid Avro schema: undefined type name: Missing");
    expect(() => avro(undefined)).toThrow("needs a schema, a registry or both");
    expect(() => avro("int", { subject: "s" })).toThrow("need the registry option");
  });
});

describe("Avro's schema resolution", () => {
  function resolve(writer, reader, value) {
    const [from, to] = [writer, reader].map((schema) => parseSchema([JSON.stringify(schema)], "", { defaults: true }));
    const bytes = avro(writer).encode(value);
    return avroReader(from, to)(bytes, 0, bytes.length);
  }

  it("drops, adds, renames and reorders fields", () => {
    const writer = record("old.Order", { gone: { type: "array", items: "string" }, qty: "int", id: "long" });
    const reader = record("Purchase", {
      id: ["null", "long"],
      count: { field: { type: "double", aliases: ["qty"] } },
      tags: { field: { type: { type: "array", items: "string" }, default: ["new"] } },
    });
    const value = resolve(writer, { ...reader, aliases: ["Order"] }, { gone: ["x"], qty: 2, id: 2n ** 60n });
    expect(Object.entries(value)).toEqual([
      ["id", 2n ** 60n],
      ["count", 2],
      ["tags", ["new"]],
    ]);
  });

  it.each([
    ["long", "double", 2n ** 60n, 2 ** 60],
    ["string", "bytes", "a", Uint8Array.of(97)],
    ["int", ["double", "int"], 1, { int: 1 }],
    [["null", "string"], "string", "a", "a"],
    [Status, { ...Status, symbols: ["OTHER", "START"], default: "OTHER" }, "STOP", "OTHER"],
    [Status, { ...Status, symbols: ["STOP"] }, "STOP", "STOP"],
  ])("reads %j as %j", (writer, reader, value, expected) => {
    expect(resolve(writer, reader, value)).toEqual(expected);
  });

  it.each([
    [record("R", { a: ["null", "string"] }), record("R", { a: "string" }), {}, "R.a was written as null, not string"],
    [record("R", {}), record("R", { a: "int" }), {}, "R.a was not written, and has no default"],
    [record("R", {}), record("S", {}), {}, "written as R, not S"],
    ["long", "int", 1, "written as long, not int"],
    [Status, { ...Status, symbols: ["STOP"] }, "START", "Status has no symbol START"],
  ])("says why %j can't be read as %j", (writer, reader, value, message) => {
    expect(() => resolve(writer, reader, value)).toThrow(message);
  });
});

it("refuses a Map for a record, and doesn't write the defaults in its place", () => {
  const codec = avro({ type: "record", name: "Note", fields: [{ name: "text", type: "string", default: "" }] });
  expect(() => codec.encode(new Map([["text", "hello"]]))).toThrow(/the record Note/);
});
