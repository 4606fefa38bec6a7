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

  const logical = (logicalType, type = "long") => ({ type, logicalType });
  const decimal = (precision, scale, size?) => ({
    ...(size ? { type: "fixed", name: "Money", size } : { type: "bytes" }),
    ...{ logicalType: "decimal", precision, scale },
  });
  const [millis, micros, nanos] = ["millis", "micros", "nanos"].map((unit) => logical(`timestamp-${unit}`));
  const bytesOf = (text) => new Uint8Array(Buffer.from(text, "hex"));

  it.each([
    [millis, micros, -1500, -1_500_000],
    [millis, ["null", nanos], 1_700_000_000_123, 1_700_000_000_123_000_000n],
    [nanos, millis, 1_700_000_000_123_000_000n, 1_700_000_000_123],
    [logical("local-timestamp-micros"), logical("local-timestamp-millis"), 5000, 5],
    [logical("time-millis", "int"), [logical("date", "int"), logical("time-micros")], 7, { long: 7000 }],
    [{ type: "array", items: ["null", millis] }, { type: "array", items: ["null", micros] }, [1, null], [1000, null]],
    [decimal(9, 2), decimal(9, 3), bytesOf("013a"), bytesOf("0c44")],
    [decimal(9, undefined), decimal(9, 1), bytesOf("0d"), bytesOf("0082")],
    [decimal(9, 1, 4), decimal(9, 0, 4), bytesOf("ffffffec"), bytesOf("fffffffe")],
    [decimal(9, 2), decimal(3, 2), bytesOf("03e7"), bytesOf("03e7")],
    ["long", micros, 5, 5],
    [micros, "long", 5, 5],
    [logical("furlongs"), micros, 5, 5],
    [logical("timestamp-millis", "int"), micros, 5, 5],
    [logical("uuid", "string"), "string", "a", "a"],
  ])("keeps the meaning of %j in %j", (writer, reader, value, expected) => {
    expect(resolve(writer, reader, value)).toEqual(expected);
  });

  it("gives any decimal the same worth at another scale", () => {
    const worth = (bytes) => BigInt.asIntN(bytes.length * 8, BigInt(`0x${hex(bytes)}`));
    const property = fc.property(fc.uint8Array({ minLength: 1, maxLength: 9 }), fc.nat(9), (bytes, more) => {
      const wider = resolve(decimal(22, 2), decimal(31, 2 + more), bytes);
      expect(worth(wider)).toBe(worth(bytes) * 10n ** BigInt(more));
      expect(worth(resolve(decimal(31, 2 + more), decimal(22, 2), wider))).toBe(worth(bytes));
    });
    fc.assert(property, { seed: 4 });
  });

  const twelve = { type: "fixed", name: "Money", size: 12 };
  it.each([
    [micros, millis, 1001],
    [millis, nanos, 2 ** 50],
    [millis, logical("local-timestamp-millis"), 1],
    [millis, ["null", logical("time-micros")], 1],
    [logical("date", "int"), millis, 1],
    [logical("date", "int"), logical("time-millis", "int"), 1],
    [decimal(9, 3), decimal(9, 2), bytesOf("0c45")],
    [decimal(9, 2), decimal(3, 2), bytesOf("03e8")],
    [decimal(2, 0, 1), decimal(9, 1, 1), bytesOf("63")],
    [decimal(9, 2 ** 30), decimal(9, 2), bytesOf("01")],
    [decimal(9, 2), logical("big-decimal", "bytes"), bytesOf("01")],
    [decimal(9, 2), "string", bytesOf("41")],
    ["string", decimal(9, 2), "3.14"],
    [logical("uuid", "string"), decimal(9, 2), "a"],
    [{ ...twelve, logicalType: "duration" }, decimal(9, 2, 12), new Uint8Array(12)],
  ])("refuses to read %j as %j, but reads it as it was declared", (writer, reader, value) => {
    const [from, to] = [writer, reader].map((type) => record("R", { a: type }));
    const refusal = { code: "SCHEMA_MISMATCH", message: expect.stringContaining("R.a was written as") };
    expect(() => resolve(from, to, { a: value })).toThrow(expect.objectContaining(refusal));
    expect(resolve(from, from, { a: value })).toEqual({ a: value });
  });

  it("follows the logical type of a fixed that is referred to by name", () => {
    const [from, to] = [1, 2].map((scale) => record("R", { a: decimal(4, scale, 2), b: "Money" }));
    expect(resolve(from, to, { a: bytesOf("0001"), b: bytesOf("0002") }).b).toEqual(bytesOf("0014"));
  });

  const inner = record("In", { a: ["null", "int"], b: { field: { type: ["null", "string"], default: "own" } } });
  it.each([
    [["null", "string"], "", ""],
    [["string", "null"], null, null],
    [["int", "long", "double"], 2 ** 40, { long: 2 ** 40 }],
    [["int", "double"], 1.5, { double: 1.5 }],
    [["long", "string"], "5", "5"],
    [[Status, "string"], "OTHER", { string: "OTHER" }],
    [["bytes", "string"], "€", "€"],
    [["null", "bytes"], "\u00ff", Uint8Array.of(255)],
    [{ type: "map", values: { type: "array", items: ["null", "int"] } }, { k: [1, null] }, { k: [1, null] }],
    [["null", inner], { a: 1 }, { a: 1, b: "own" }],
    ["long", "5", 5],
  ])("takes a default of %j to be of the first branch that it fits: %j", (type, given, expected) => {
    const reader = record("R", { a: { field: { type, default: given } } });
    expect(resolve(record("R", {}), reader, {})).toEqual({ a: expected });
    expect(resolve(reader, reader, {})).toEqual({ a: expected });
  });

  it.each([
    [["null", "int"], "text"],
    [inner, {}],
    [["null", "R"], {}],
    [{ type: "fixed", name: "F", size: 2 }, "abc"],
  ])("refuses a schema whose default doesn't fit %j", (type, given) => {
    expect(() => avro(record("R", { a: { field: { type, default: given } } }))).toThrow(/default .* doesn't fit .* a$/);
  });
});

it("refuses a Map for a record, and doesn't write the defaults in its place", () => {
  const codec = avro({ type: "record", name: "Note", fields: [{ name: "text", type: "string", default: "" }] });
  expect(() => codec.encode(new Map([["text", "hello"]]))).toThrow(/the record Note/);
});
