import { isUtf8 } from "node:buffer";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { ByteWriter } from "../../src/codecs/byte-writer.js";
import { bytes } from "../../src/codecs/bytes.js";
import { int64 } from "../../src/codecs/int64.js";
import { text } from "../../src/codecs/text.js";

/** Goes through both ways to encode, and decodes from the middle of a chunk. */
function roundTrip(codec, value) {
  const out = new ByteWriter(1);
  out.byte(255);
  codec.encodeInto(value, out);
  out.byte(255);
  const chunk = new Uint8Array(out.take());
  expect([...chunk.subarray(1, -1)]).toEqual([...codec.encode(value)]);
  return codec.decode(chunk, 1, chunk.length - 1);
}

describe("text()", () => {
  it("gives back any text, also when it repeats or is like another", () => {
    const alike = fc.string({ unit: fc.constantFrom("\0", "\x01", "@"), maxLength: 15, size: "max" });
    const any = fc.oneof(alike, fc.string({ maxLength: 60, size: "max" }), fc.string({ unit: "binary" }));
    fc.assert(
      fc.property(any, (value) =>
        [value, value, `\0${value}`, `\0${value}`, `@${value}`, value].every((one) => roundTrip(text(), one) === one),
      ),
      { seed: 1, numRuns: 500 },
    );
  });

  it("names the first byte that is not UTF-8", () => {
    const unit = fc.constantFrom(0x61, 0xc3, 0xa9, 0xef, 0xbf, 0xbd, 0xed, 0xa0, 0xf0, 0x9f, 0xff);
    const invalid = fc.array(unit).filter((list) => !isUtf8(Buffer.from(list)));
    fc.assert(
      fc.property(invalid, (list) => {
        const longestValid = list.findLastIndex((_, length) => isUtf8(Buffer.from(list.slice(0, length))));
        expect(() => text().decode(Buffer.from([0, ...list]), 1)).toThrow(`not UTF-8 at byte ${longestValid} `);
      }),
      { seed: 2, numRuns: 500 },
    );
  });

  it("refuses to write what it could not read back", () => {
    expect(() => text().encode(5)).toThrow("text() writes strings, but got 5");
    expect(() => text().encode("😀".slice(0, 1))).toThrow("half of a surrogate pair");
  });
});

describe("bytes()", () => {
  it("decodes to a copy", () => {
    const chunk = Buffer.from([1, 2, 3]);
    const value = bytes().decode(chunk, 1);
    chunk.fill(0);
    expect(roundTrip(bytes(), value)).toEqual(Uint8Array.of(2, 3));
  });

  it("refuses to write anything else", () => {
    expect(() => bytes().encode("a")).toThrow("bytes() writes a Uint8Array");
  });
});

describe("int64()", () => {
  it("writes the long key 1234 as Java does", () => {
    expect(Buffer.from(int64().encode(1234n)).toString("hex")).toBe("00000000000004d2");
  });

  it.each([-(2n ** 63n), -1n, 2n ** 63n - 1n, 7])("gives back %s as a bigint", (value) => {
    expect(roundTrip(int64(), value)).toBe(BigInt(value));
  });

  it("refuses other sizes and values that don't fit", () => {
    expect(() => int64().decode(Buffer.from("1234"))).toThrow("has 8 bytes, but this has 4");
    for (const value of [2n ** 63n, 1.5, 2 ** 53, "1"]) expect(() => int64().encode(value)).toThrow("whole numbers");
  });
});
