import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { ByteWriter } from "../../../src/codecs/byte-writer.js";
import { parseJson } from "../../../src/codecs/json/parse.js";
import { stringifyJson, writeJson } from "../../../src/codecs/json/stringify.js";

describe("writing JSON", () => {
  it("gives the text of JSON.stringify for ordinary values", () => {
    const decimal = fc.tuple(fc.maxSafeInteger(), fc.nat(15), fc.nat(22)).map(([n, cut, places]) => {
      return Number(`${Math.trunc(n / 10 ** cut)}e-${places}`);
    });
    const values = [
      decimal,
      fc.double({ min: -(2 ** 52), max: 2 ** 52, noNaN: true }),
      fc.string({ unit: fc.nat(0xffff).map((code) => String.fromCharCode(code)) }),
      fc.string({ maxLength: 300, size: "max" }),
      fc.constantFrom(true, false, null, undefined, Math.abs, new Date(0), Object(5)),
    ];
    fc.assert(
      fc.property(fc.anything({ values, maxDepth: 3, withNullPrototype: true }), (value) => {
        expect(stringifyJson([value])).toBe(JSON.stringify([value]));
      }),
      { seed: 1, numRuns: 1000 },
    );
    fc.assert(
      fc.property(decimal, (number) => stringifyJson(number) === JSON.stringify(number)),
      { seed: 1, numRuns: 20_000 },
    );
  });

  it("writes numbers so that each comes back with its value and type", () => {
    const big = fc.bigInt(2n ** 53n, 2n ** 70n);
    const double = fc.double({ noNaN: true, noDefaultInfinity: true }).map((number) => number + 0);
    const number = fc.oneof(
      double,
      big,
      big.map((n) => -n),
      big.map(Number),
    );
    fc.assert(
      fc.property(number, (value) => parseJson(Buffer.from(stringifyJson(value))) === value),
      { seed: 2, numRuns: 3000 },
    );
  });

  // biome-ignore format: one case a line
  it.each([
    ["a double past 2^53", 2 ** 53, "9.007199254740992e+15"],
    ["an Error", new RangeError("no"), '{"name":"RangeError","message":"no"}'],
    ["an Error with a code", Object.assign(new Error("no"), { code: "E" }), '{"name":"Error","message":"no","code":"E"}'],
    ["a Map", new Map([["__proto__", 1n], [2, null]]), '{"2":null,"__proto__":1}'],
    ["a Map with other keys", new Map([[[1], 2]]), "[[[1],2]]"],
    ["a Map whose keys would collide", new Map([[1, "a"], ["1", "b"]]), '[[1,"a"],["1","b"]]'],
    ["a Set", new Set([1, "a"]), '[1,"a"]'],
    ["an iterable", { *[Symbol.iterator]() { yield 1; } }, "[1]"],
    ["bytes", [Uint8Array.of(0, 1, 255).subarray(1), Buffer.from("hi")], '["Af8=","aGk="]'],
    ["the result of toJSON", { a: { toJSON: (field) => [field, stringifyJson(1n)] } }, '{"a":["a","1"]}'],
    ["only own fields", Object.assign(Object.create({ inherited: 1 }), { own: 2 }), '{"own":2}'],
  ])("writes %s", (_, value, text) => {
    expect(stringifyJson(value)).toBe(text);
  });

  it.each([
    [{ a: [1, { b: Number.NaN }] }, 'The field "a.1.b" cannot be written as JSON: it is NaN'],
    [{ a: -Infinity }, '"a" cannot be written as JSON: it is -Infinity'],
    [{ at: new Date(Number.NaN) }, '"at" cannot be written as JSON: it is an invalid Date'],
    [{ rule: /a/ }, '"rule" cannot be written as JSON: it is a RegExp'],
    [{ seen: new WeakSet() }, '"seen" cannot be written as JSON: it is a WeakSet'],
    [{ user: Promise.resolve() }, '"user" cannot be written as JSON: it is a Promise'],
    [undefined, "The value cannot be written as JSON: it is undefined"],
  ])("refuses %o by name, and leaves the output as it was", (value, message) => {
    const out = new ByteWriter();
    out.utf8("before");
    expect(() => writeJson(value, out)).toThrow(message);
    expect(out.take().toString()).toBe("before");
  });

  it("names the field that closes a cycle, but takes an object that is there twice", () => {
    const parent = { children: [{}] };
    parent.children[0].parent = parent;
    expect(() => stringifyJson({ parent })).toThrow(/"parent.children.0.parent" .* refers back/);
    let deep = [parent.children.length];
    for (let i = 0; i < 12; i++) deep = i < 3 ? [deep, deep] : [deep];
    expect(stringifyJson(deep)).toBe(JSON.stringify(deep));
  });

  it("writes as many levels as it reads", () => {
    const nested = (depth) => JSON.parse(`${"[".repeat(depth)}${"]".repeat(depth)}`);
    expect(stringifyJson(nested(512))).toHaveLength(1024);
    expect(() => stringifyJson(nested(513))).toThrow("more than 512 levels");
  });
});
