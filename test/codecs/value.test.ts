import { readFileSync } from "node:fs";
import { isDeepStrictEqual } from "node:util";
import { runInNewContext } from "node:vm";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { ByteReader } from "../../src/codecs/byte-reader.js";
import { ByteWriter } from "../../src/codecs/byte-writer.js";
import {
  copyValue,
  decodeValue,
  encodeValue,
  estimateSize,
  readValues,
  writeValue,
  writeValues,
} from "../../src/codecs/value.js";
import { anyNumeric, anyText, objectOf } from "../support/keys.js";
import { sourceProgram, startProcess } from "../support/source-process.js";

const anyValue = fc.letrec<{ value: unknown }>((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    fc.oneof(anyNumeric, anyText, fc.constantFrom(undefined, null, true, false, -0), fc.date({ noInvalidDate: true })),
    fc.oneof(
      fc.uint8Array(),
      fc.uint8Array().map(Buffer.from),
      fc.int16Array(),
      fc.float64Array().map((array) => array.subarray(1)),
      fc.bigInt64Array(),
    ),
    fc.array(tie("value"), { maxLength: 4 }),
    objectOf(tie("value")),
    objectOf(tie("value")).map((object) => Object.setPrototypeOf(object, null)),
    fc.array(tie("value"), { maxLength: 3 }).map((items) => new Set(items)),
    fc.array(fc.tuple(tie("value"), tie("value")), { maxLength: 3 }).map((pairs) => new Map(pairs)),
  ),
})).value;

const roundTrip = (value: unknown) => decodeValue(encodeValue(value));
const nested = (depth: number) => Array.from({ length: depth }).reduce((inner) => ({ a: inner }), 1);

function batchOf(values: unknown[]) {
  const out = new ByteWriter(1);
  writeValues(out, values);
  return out.take();
}

describe("stored values", () => {
  it("come back exactly, and share no memory with their bytes", () => {
    const property = fc.property(anyValue, (value) => {
      const bytes = encodeValue(value);
      const decoded = decodeValue(bytes);
      bytes.fill(0xaa);
      return isDeepStrictEqual(decoded, value);
    });
    fc.assert(property, { seed: 1, numRuns: 1000 });
  });

  it("come back exactly from a batch, also one whose shapes were in the batch before", () => {
    const property = fc.property(fc.array(anyValue), (values) =>
      [values, [...values, ...values].reverse()].every((batch) =>
        isDeepStrictEqual(readValues(new ByteReader(batchOf(batch))), batch),
      ),
    );
    fc.assert(property, { seed: 2, numRuns: 200 });
  });

  it("have their field names once in a batch", () => {
    const bytes = batchOf(Array.from({ length: 50 }, (_, i) => ({ outerName: { innerName: i } })));
    expect(bytes.toString("latin1").match(/\w+Name/g)).toEqual(["outerName", "innerName"]);
  });

  it("have the bytes of format 1", () => {
    const error = Object.assign(new RangeError("no"), { stack: "here", code: "E" });
    const values = [
      undefined,
      null,
      false,
      true,
      5,
      300,
      -300,
      1.5,
      -0,
      NaN,
      2 ** 40,
      5n,
      -(2n ** 70n),
      "a",
      "é",
      "\ud800",
      new Date(1),
      [1],
      { a: 1 },
      Object.create(null),
      new Map([[1, 2]]),
      new Set([1]),
      Buffer.of(1),
      Uint8Array.of(1),
      Int16Array.of(1),
      error,
    ];
    const lines = [...values.map(encodeValue), batchOf([{ a: 1 }, { a: 2 }])].map((bytes) => bytes.toString("hex"));
    const stored = readFileSync(new URL("fixtures/values-v1.txt", import.meta.url), "utf8")
      .trim()
      .split(/\s+/);
    expect(lines).toEqual(stored);
    expect(stored.slice(0, -1).map((hex) => decodeValue(Buffer.from(hex, "hex")))).toEqual(values);
  });

  it("keep any field name as data, also once a shape is common enough to be compiled", () => {
    const value = Object.fromEntries(
      ["__proto__", '":globalThis.hit=1,"', "\\", "\u2028", "\ud800", "", "*/", "1"].map((name) => [name, { name }]),
    );
    for (let i = 0; i < 300; i++) expect(isDeepStrictEqual(roundTrip(value), value)).toBe(true);
    expect(globalThis).not.toHaveProperty("hit");
  });

  it("are read where code generation is switched off", async () => {
    const program = sourceProgram(`
      import { decodeValue, encodeValue } from "./src/codecs/value.js";
      console.log(JSON.stringify(decodeValue(encodeValue(Array.from({ length: 500 }, (_, i) => ({ i })))).at(-1)));
    `);
    expect(await startProcess(["--disallow-code-generation-from-strings", program]).line()).toBe('{"i":499}');
  });

  it("keep an error's name, message, stack and code", () => {
    class Custom extends Error {
      override name = "Custom";
      code = 7;
    }
    const error = new Custom("oh");
    expect(roundTrip(error)).toMatchObject({ name: "Custom", message: "oh", stack: error.stack, code: 7 });
    expect(roundTrip(new TypeError("x"))).toBeInstanceOf(TypeError);
  });

  it("take plain data from another realm", () => {
    const foreign = runInNewContext("({ a: [new Map([[1, new Date(2)]]), new Set([3]), Uint8Array.of(4)] })");
    expect(roundTrip(foreign)).toStrictEqual({ a: [new Map([[1, new Date(2)]]), new Set([3]), Uint8Array.of(4)] });
  });

  it("take a marked iterable as an array, even one that encodes as it goes", () => {
    class Pages {
      [Symbol.for("millrace.storedAsArray")] = true;
      *[Symbol.iterator]() {
        yield* [{ n: 1 }, { n: 2 }].map(roundTrip);
      }
    }
    expect(roundTrip({ before: "x", pages: new Pages() })).toEqual({ before: "x", pages: [{ n: 1 }, { n: 2 }] });
  });

  const loop = { list: [] as unknown[] };
  loop.list.push(1, { back: loop });
  it.each([
    [{ a: { b: [0, 0, () => 1] } }, 'field "a.b[2]" is a function'],
    [Symbol("s"), "it is a symbol"],
    [{ "x y": new URL("a:b") }, 'field "["x y"]" is an instance of URL'],
    [{ m: new Map([["k", Promise.resolve()]]) }, 'field "m.k" is an instance of Promise'],
    [[new (class Bag extends Map {})()], 'field "[0]" is an instance of Bag'],
    [new DataView(new ArrayBuffer(1)), "it is an instance of DataView"],
    [loop, 'field "list[1].back" refers back to an object that contains it'],
    [nested(1101), "is nested more than 1100 levels deep"],
  ])("refuse what would not come back, and leave the writer as it was (%#)", (value, message) => {
    const out = new ByteWriter();
    out.byte(1);
    const refusal = expect.objectContaining({ code: "UNSTORABLE_VALUE", message: expect.stringContaining(message) });
    expect(() => writeValue(out, value)).toThrow(refusal);
    expect(() => writeValues(out, [1, value])).toThrow(refusal);
    expect(out.length).toBe(1);
  });

  it("may be nested to the limit, and hold one object twice", () => {
    const twice = nested(499);
    expect(JSON.stringify(roundTrip([twice, twice]))).toBe(JSON.stringify([twice, twice]));
  });

  it("give DATA_DAMAGED and no other error when their bytes are changed or cut", () => {
    const damagedData = expect.objectContaining({ code: "DATA_DAMAGED" });
    const property = fc.property(anyValue, fc.nat(), fc.oneof(fc.nat(22), fc.nat(255)), (value, place, byte) => {
      const bytes = encodeValue(value);
      expect(() => decodeValue(bytes.subarray(0, place % bytes.length))).toThrow(damagedData);
      bytes[place % bytes.length] = byte;
      try {
        decodeValue(bytes);
      } catch (error) {
        expect(error).toEqual(damagedData);
      }
    });
    fc.assert(property, { seed: 3, numRuns: 1000 });
    for (const hex of ["0bffffffffffff0f", "0effffffffffff0f", "0b01".repeat(100_000), "1400", "8080"]) {
      expect(() => decodeValue(Buffer.from(hex, "hex"))).toThrow(damagedData);
    }
  });
});

describe("copyValue", () => {
  it("gives an equal value", () => {
    fc.assert(
      fc.property(anyValue, (value) => isDeepStrictEqual(copyValue(value), value)),
      { seed: 4, numRuns: 300 },
    );
  });

  it("copies every level of plain data, and shares the rest", () => {
    const make = () => ({
      list: [{ n: 1 }],
      map: new Map([[1, [1]]]),
      set: new Set([[1]]),
      date: new Date(1),
      bytes: Buffer.of(1),
    });
    const original = { ...make(), url: new URL("a:b") };
    const copy = copyValue(original);
    copy.list[0].n++;
    copy.map.get(1)!.push(2);
    [...copy.set][0].push(2);
    copy.date.setTime(2);
    copy.bytes[0]++;
    expect(original).toMatchObject(make());
    expect(copy.url).toBe(original.url);
  });

  it("copies a cycle as a cycle", () => {
    const parent = { children: [] as { parent: unknown }[] };
    for (let i = 0; i < 1000; i++) parent.children.push({ parent });
    const copy = copyValue(parent);
    expect([copy === parent, copy.children[999].parent === copy]).toEqual([false, true]);
  });
});

describe("estimateSize", () => {
  it("follows the size of long collections from a few of their items", () => {
    let reads = 0;
    const item = {
      get text() {
        reads++;
        return "x".repeat(1000);
      },
    };
    const items = Array.from({ length: 10_000 }, () => item);
    for (const value of [items, new Map(items.entries()), { ...items }]) {
      expect(estimateSize(value) / 1e7).toBeCloseTo(1.1, 0);
    }
    expect(reads).toBeLessThan(50);
  });

  it("counts bytes, and ends on a cycle", () => {
    const loop: unknown[] = [Buffer.alloc(5000)];
    loop.push(loop, loop);
    expect(estimateSize(loop)).toSatisfy((size: number) => size > 5000 && Number.isFinite(size));
  });
});
