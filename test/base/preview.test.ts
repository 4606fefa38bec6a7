import fc from "fast-check";
import { expect, test } from "vitest";
import { preview } from "../../src/base/preview.js";
import { stringifyJson } from "../../src/codecs/json/stringify.js";

test("what JSON has no form for gets a readable one", () => {
  const value = [
    1n,
    Number.NaN,
    new Date(0),
    new Map([[1, new Set([2])]]),
    Buffer.from("é"),
    Uint8Array.of(0, 255),
    () => {},
  ];
  expect(preview(value)).toEqual([1n, "NaN", "1970-01-01T00:00:00.000Z", [[1, [2]]], "é", "0x00ff", "[function]"]);
});

test("a huge or circular value is cut short, and an iterator is not used up", () => {
  const circle = { text: "x".repeat(1e6), items: Array(1e5).fill(0) } as Record<string, unknown>;
  circle.self = [circle, circle, circle];
  expect(stringifyJson(preview(circle)).length).toBeLessThan(40_000);
  const once = [1, 2].values();
  expect([preview(once), [...once]]).toEqual(["[iterable]", [1, 2]]);
});

test("any preview can cross to another thread and be written as JSON", () => {
  const all = {
    withBigInt: true,
    withDate: true,
    withMap: true,
    withSet: true,
    withTypedArray: true,
    withNullPrototype: true,
  };
  fc.assert(
    fc.property(fc.anything(all), (value) => {
      expect(JSON.parse(stringifyJson([structuredClone(preview(value))]))).toHaveLength(1);
    }),
    { seed: 9, numRuns: 300 },
  );
});
