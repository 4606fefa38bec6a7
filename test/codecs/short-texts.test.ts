import { isAscii } from "node:buffer";
import fc from "fast-check";
import { expect, test } from "vitest";
import { ShortTexts } from "../../src/codecs/short-texts.js";

test("a short text is read if all its own bytes are ASCII, whatever lies around it and was read before", () => {
  const texts = new ShortTexts();
  const byte = fc.oneof({ arbitrary: fc.nat(127), weight: 9 }, { arbitrary: fc.nat(255), weight: 1 });
  const reads = fc.array(fc.tuple(fc.nat(9000), fc.nat(14)), { minLength: 30 });
  const property = fc.property(fc.array(byte, { minLength: 31, maxLength: 60 }), reads, (pattern, spans) => {
    const bytes = Buffer.alloc(9012, Buffer.from(pattern));
    for (const [start, length] of spans) {
      const own = bytes.subarray(start, start + length);
      expect(texts.tryRead(bytes, start, length)).toBe(length <= 12 && isAscii(own) ? own.toString() : undefined);
    }
  });
  fc.assert(property, { seed: 1 });
});
