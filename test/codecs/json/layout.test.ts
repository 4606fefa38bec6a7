import { deepStrictEqual } from "node:assert";
import { inspect } from "node:util";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { bigintFields, convertBigints } from "../../../src/codecs/json/bigint-fields.js";
import { ExactParser } from "../../../src/codecs/json/exact-parser.js";
import { compileDecoder, decoderSource } from "../../../src/codecs/json/layout/compile.js";
import { inferLayout } from "../../../src/codecs/json/layout/layout.js";
import { LearningDecoder } from "../../../src/codecs/json/layout/learning-decoder.js";
import { runDecoder } from "../../../src/codecs/json/layout/run-decoder.js";
import { readSample } from "../../../src/codecs/json/layout/sample.js";
import { damage, numberText, producer } from "./json-text.js";

/** Returns a function that gives the generated decoder's value, having checked it against the exact parser's. */
function learn(texts, paths = []) {
  const bigints = bigintFields(paths);
  const source = decoderSource(inferLayout([...texts, ...texts].map((text) => readSample(Buffer.from(text)))), bigints);
  const decoder = source && compileDecoder(source, bigints);
  return (text, after = "") => {
    const record = Buffer.from(text);
    const chunk = Buffer.concat([Buffer.from("1"), record, Buffer.from(after)]);
    const fast = decoder && runDecoder(decoder, chunk, 1, 1 + record.length);
    if (fast === undefined) return undefined;
    const exact = convertBigints(new ExactParser(record, 0, record.length).document(), bigints);
    deepStrictEqual(fast, exact);
    // Unlike equality, this sees the order of fields.
    deepStrictEqual(inspect(fast, { depth: null }), inspect(exact, { depth: null }));
    return fast;
  };
}

describe("a generated decoder", () => {
  it("gives the exact parser's value or none, for sound and damaged records", () => {
    const counts = { sound: 0, soundTaken: 0, damagedTaken: 0 };
    const damages = fc.sample(damage, { seed: 1, numRuns: 997 });
    const paths = fc.constantFrom([], [], [], ["a"], ["id", "b.a", "__proto__"]);
    let next = 0;
    fc.assert(
      fc.property(fc.array(producer, { minLength: 1, maxLength: 3 }), paths, fc.nat(), (producers, bigints, seed) => {
        const texts = fc.sample(fc.oneof(...producers), { seed, numRuns: 24 });
        const decode = learn(texts.slice(0, 16), bigints);
        for (const text of texts) {
          counts.sound++;
          if (decode(text) !== undefined) counts.soundTaken++;
          for (let i = 0; i < 6; i++) {
            const damaged = damages[next++ % damages.length](Buffer.from(text));
            // What follows in the chunk would complete a record that was cut short.
            if (decode(damaged, `${text.slice(damaged.length)}"}]12345678`) !== undefined) counts.damagedTaken++;
          }
        }
      }),
      { seed: 7, numRuns: 200, endOnFailure: true },
    );
    expect(counts.soundTaken / counts.sound).toBeGreaterThan(0.8);
    expect(counts.damagedTaken).toBeGreaterThan(1000);
  });

  it("gives the exact parser's value or none, whatever one byte of a record becomes", () => {
    const text = '{"t":-1700000040.25,"n":10,"ok":false,"s":"STOP","u":"abcde","v":[null, true],"o":{"p":1e3}}';
    const decode = learn([text, text.replace("abcde", "x")].flatMap((one) => [one, one]));
    let taken = 0;
    for (let at = 0; at < text.length; at++) {
      for (let byte = 0; byte < 256; byte++) if (decode(Buffer.from(text).fill(byte, at, at + 1))) taken++;
    }
    expect(taken).toBeGreaterThan(text.length);
  });

  it.each(["1", "1.5", "1e300"])("reads every number exactly after learning from %s", (example) => {
    const decode = learn([`[${example}]`]);
    fc.assert(
      fc.property(numberText, (text) => decode(`[${text}]`) !== undefined),
      { seed: 3, numRuns: 4000 },
    );
  });

  it("rounds correctly at and beside the midpoint of two doubles", () => {
    const decode = learn(["[1e3]"]);
    const midpoint = fc.tuple(fc.bigInt(2n ** 52n, 2n ** 53n - 1n), fc.integer({ min: 1, max: 6 }), fc.bigInt(-1n, 1n));
    fc.assert(
      fc.property(midpoint, ([mantissa, places, nudge]) => {
        const digits = String((2n * mantissa + 1n) * 5n ** BigInt(places) + nudge);
        return decode(`[${digits.slice(0, -places)}.${digits.slice(-places)}]`) !== undefined;
      }),
      { seed: 4, numRuns: 2000 },
    );
  });

  it("keeps names and strings that look like code as data", () => {
    const code = '"+(globalThis.ran=1)+"`$' + "{globalThis.ran=1}`'*/\\\u2028\n";
    const text = JSON.stringify({ [code]: { [code]: 5 }, s: code });
    expect(learn([text, text])(text)).toEqual(JSON.parse(text));
    expect(globalThis.ran).toBeUndefined();
  });

  it("makes __proto__ an own field, and lets the last duplicate win", () => {
    const text = '{"a":1,"__proto__":{"admin":true},"a":2}';
    const value = learn([text])(text);
    expect(Object.entries(value)).toEqual([
      ["a", 2],
      ["__proto__", { admin: true }],
    ]);
    expect(value.admin).toBeUndefined();
  });

  it("takes any choice of many optional fields, also those it never saw", () => {
    const names = Array.from({ length: 70 }, (_, i) => `f${i}`);
    const record = (chosen) => JSON.stringify({ id: 1, inner: Object.fromEntries(chosen.map((name, i) => [name, i])) });
    const choices = fc.sample(fc.subarray(names, { minLength: 60 }), { seed: 5, numRuns: 80 }).map(record);
    const decode = learn([record(names), record(names), ...choices.slice(0, 60)]);
    expect(choices.slice(60).filter((text) => decode(text)).length).toBeGreaterThan(15);
  });

  it("leaves nesting past the limit to the general parser", () => {
    const nested = (depth) => `${"[".repeat(depth)}${"]".repeat(depth)}`;
    const decode = learn([nested(40)]);
    expect(decode(nested(512))).toBeDefined();
    expect(decode(nested(513))).toBeUndefined();
  });
});

describe("learning", () => {
  /** Returns the share of the records that went to the general parser. */
  function feed(decoder, count, record) {
    const before = decoder.generalRecords;
    for (let i = 0; i < count; i++) {
      const value = record(i);
      const bytes = Buffer.from(`${JSON.stringify(value)}\r\n`);
      deepStrictEqual(decoder.decode(bytes, 0, bytes.length), value);
    }
    return (decoder.generalRecords - before) / count;
  }
  const fresh = () => new LearningDecoder(bigintFields([]));

  it("covers three mixed layouts, the rarest one record in fifty", () => {
    const event = (i) => {
      if (i % 50 === 0) return { person: { id: i, name: `n${i}`, tags: ["a", "b"] } };
      return i % 50 < 4 ? { auction: { id: i, reserve: i / 8 } } : { bid: { auction: i, url: null } };
    };
    const decoder = fresh();
    feed(decoder, 1000, event);
    expect(feed(decoder, 1000, event)).toBe(0);
  });

  it("learns again when the data shifts, and still knows the old layout", () => {
    const decoder = fresh();
    const [before, after] = [(i) => ({ id: i }), (i) => ({ key: `k${i}`, id: null })];
    feed(decoder, 1000, before);
    feed(decoder, 1500, after);
    expect([feed(decoder, 100, after), feed(decoder, 100, before)]).toEqual([0, 0]);
  });

  it("keeps the rest of a record fast when one field is a map with endless keys", () => {
    const decoder = fresh();
    const record = (i) => ({ id: i, data: { [`key${i}`]: [i] } });
    feed(decoder, 1000, record);
    expect(feed(decoder, 1000, record)).toBe(0);
  });

  it("generates nothing when every record has its own layout", () => {
    const decoder = fresh();
    feed(decoder, 6000, (i) => ({ [`key${i}`]: i }));
    expect(decoder.generations).toBe(0);
  });

  it("generates ever more seldom when the layout keeps changing", () => {
    const decoder = fresh();
    feed(decoder, 30_000, (i) => ({ [`key${Math.floor(i / 500)}`]: i }));
    expect(decoder.generations).toBe(4);
  });

  it("is not disturbed by a rare odd record", () => {
    const decoder = fresh();
    feed(decoder, 1000, (i) => ({ id: i }));
    const [usual, odd] = [Buffer.from('{"id":1}'), Buffer.from('{"odd":1}')];
    for (let i = 0; i < 250_000; i++) decoder.decode(...(i % 200 ? [usual, 0, 8] : [odd, 0, 9]));
    expect(decoder.generations).toBe(1);
  });
});
