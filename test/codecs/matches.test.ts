import { expect, it } from "vitest";
import { copyValue, decodeValue, encodeValue } from "../../src/codecs/value.js";

it("the match of a regular expression keeps its groups and places when it is stored or copied", () => {
  const match = /(?<year>\d+)-(x)?/d.exec("in 2024-");
  for (const back of [decodeValue(encodeValue(match)), copyValue(match)]) {
    expect([[...back], back.index, back.input, back.groups.year, back.indices.groups.year]).toEqual([
      ["2024-", "2024", undefined],
      3,
      "in 2024-",
      "2024",
      [3, 7],
    ]);
  }
});

it("a match is stored in the form that the manual gives", () => {
  const stored = "17010902610c130a696e6465780a696e7075740c67726f7570738009026100";
  expect(encodeValue(/a/.exec("a")).toString("hex")).toBe(stored);
  expect(decodeValue(Buffer.from(stored, "hex"))).toEqual(/a/.exec("a"));
});
