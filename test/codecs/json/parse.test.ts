import { deepStrictEqual } from "node:assert";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { ExactParser } from "../../../src/codecs/json/exact-parser.js";
import { parseJson } from "../../../src/codecs/json/parse.js";
import { damage, producer } from "./json-text.js";

const parse = (text) => parseJson(Buffer.from(text));

function outcome(action) {
  try {
    return { value: action() };
  } catch (error) {
    return { error: error.message };
  }
}

/** What `JSON.parse` would have made of the same text. */
function rounded(value) {
  if (typeof value === "bigint") return Number(value);
  if (typeof value !== "object" || value === null) return value;
  if (Array.isArray(value)) return value.map(rounded);
  return Object.fromEntries(Object.entries(value).map(([name, inner]) => [name, rounded(inner)]));
}

describe("the general parser", () => {
  it("agrees with the exact parser and with JSON.parse, on sound and damaged records", () => {
    const strict = new TextDecoder("utf-8", { fatal: true });
    const damages = fc.sample(damage, { seed: 2, numRuns: 997 });
    let next = 0;
    fc.assert(
      fc.property(producer, fc.nat(), (records, seed) => {
        for (const text of fc.sample(records, { seed, numRuns: 4 })) {
          const sound = Buffer.from(text);
          for (const record of [sound, ...[1, 2, 3, 4, 5].map(() => damages[next++ % damages.length](sound))]) {
            const exact = outcome(() => new ExactParser(record, 0, record.length).document());
            const chunk = Buffer.concat([Buffer.from("12"), record, Buffer.from("34")]);
            deepStrictEqual(
              outcome(() => parseJson(chunk, 2, 2 + record.length)),
              exact,
            );
            deepStrictEqual(rounded(exact.value), outcome(() => JSON.parse(strict.decode(record))).value);
          }
        }
      }),
      { seed: 11, numRuns: 400, endOnFailure: true },
    );
  });

  it.each([
    ["9007199254740991", 9007199254740991],
    ["9007199254740992", 9007199254740992n],
    ["-9007199254740993", -9007199254740993n],
    ["18446744073709551615", 18446744073709551615n],
    ["9007199254740993.0", 9007199254740992],
    ["1e21", 1e21],
    ['"9007199254740993"', "9007199254740993"],
  ])("reads %s the same wherever it stands", (text, value) => {
    for (let indent = 0; indent < 17; indent++) expect(parse(" ".repeat(indent) + text)).toBe(value);
    expect(parse(`\ufeff${text}`)).toBe(value);
  });

  it.each([
    ["", "byte 0: expected a value, but the record ends"],
    ['{"a":1,}', 'byte 7: expected a field name in double quotes, but found "}"'],
    ['{"é":NaN}', 'byte 6: expected a value, but found "N"'],
    ['{"a":"b', "byte 7: expected a closing quote"],
    ['"a\nb"', "byte 2: expected an escape"],
    ['"\\x"', "byte 2: expected one of"],
    ["[007]", "byte 2: expected no digit after a leading zero"],
    ["{} {}", "byte 3: expected nothing more"],
    ["\0\0\0\0\x01", "schema registry"],
  ])("names the byte and the cause for %j", (text, message) => {
    expect(() => parse(text)).toThrow(message);
  });

  it("refuses bytes that are not UTF-8, but takes a real U+FFFD", () => {
    expect(() => parseJson(Buffer.from('{"a":"caf\xe9"}', "latin1"))).toThrow("not UTF-8 at byte 9 (0xe9)");
    expect(parse('"\ufffd"')).toBe("\ufffd");
  });

  it("takes 512 levels and 1,000 digits, and no more", () => {
    const nested = (depth) => `${"[".repeat(depth)}${"]".repeat(depth)}`;
    expect(parse(nested(512))).toHaveLength(1);
    expect(parse(JSON.stringify([`"${"[".repeat(2000)}`]))).toHaveLength(1);
    for (const depth of [513, 1_000_000]) expect(() => parse(nested(depth))).toThrow("512 levels deep at byte 512");
    expect(parse("9".repeat(1000))).toBe(10n ** 1000n - 1n);
    expect(() => parse(`[${"9".repeat(1001)}]`)).toThrow("more than 1000 digits at byte 1");
  });
});
