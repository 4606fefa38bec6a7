import { readFileSync } from "node:fs";
import { isDeepStrictEqual } from "node:util";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { ByteReader } from "../../src/codecs/byte-reader.js";
import { ByteWriter } from "../../src/codecs/byte-writer.js";
import { hashKey, keyGroupOf, ownKey, readKey, sameKey, writeKey } from "../../src/codecs/key.js";
import { anyKey, anyNumeric, respell } from "../support/keys.js";
import { sourceProgram, startProcess } from "../support/source-process.js";

function hexOf(key: unknown) {
  const out = new ByteWriter(1);
  writeKey(out, key);
  return out.take().toString("hex");
}

describe("keys", () => {
  it("have the hashes and bytes of format 1", () => {
    const keys = [
      undefined,
      null,
      false,
      true,
      NaN,
      -0,
      1n,
      -300,
      1.5,
      2 ** 40,
      2n ** 60n + 1n,
      "",
      "héllo",
      new Date(5),
      Uint8Array.of(1, 2),
      [3, 4],
      { b: 2, a: 1 },
    ];
    const stored = readFileSync(new URL("fixtures/keys-v1.txt", import.meta.url), "utf8")
      .trim()
      .split(/\r?\n/);
    expect(keys.map((key) => `${(hashKey(key) >>> 0).toString(16).padStart(8, "0")} ${hexOf(key)}`)).toEqual(stored);
    expect([0, 1 << 25, -1].map(keyGroupOf)).toEqual([0, 1, 127]);
  });

  it('make five groups of 1, "1", [3,4], "3,4", {a:1,b:2} and {b:2,a:1}', () => {
    const keys = [1, "1", [3, 4], "3,4", { a: 1, b: 2 }, { b: 2, a: 1 }];
    expect(new Set(keys.map(hexOf)).size).toBe(5);
    expect(keys.map((key) => keys.findIndex((other) => sameKey(key, other)))).toEqual([0, 1, 2, 3, 4, 4]);
  });

  it("are equal, with the same hash and bytes, however they are written", () => {
    const property = fc.property(anyKey, (key) => {
      const twin = respell(key);
      expect([sameKey(key, twin), sameKey(twin, key), hashKey(twin), hexOf(twin)]).toEqual([
        true,
        true,
        hashKey(key) | 0,
        hexOf(key),
      ]);
    });
    fc.assert(property, { seed: 1, numRuns: 1000 });
  });

  it("are the same exactly when their bytes are", () => {
    const tricky = [
      0,
      "",
      "0",
      false,
      null,
      undefined,
      NaN,
      [],
      [[]],
      [undefined],
      {},
      { a: undefined },
      { b: undefined },
      { 0: 0 },
      [0],
      new Date(0),
      new Date(NaN),
      Uint8Array.of(0),
      2 ** 53,
      2n ** 53n + 1n,
      Infinity,
      2n ** 1024n,
    ];
    for (const a of tricky) expect(tricky.filter((b) => sameKey(a, b))).toEqual([a]);
    expect(new Set(tricky.map(hexOf)).size).toBe(tricky.length);
    const key = fc.oneof(anyKey, anyNumeric);
    fc.assert(
      fc.property(key, key, (a, b) => sameKey(a, b) === (hexOf(a) === hexOf(b))),
      { seed: 2, numRuns: 1000 },
    );
  });

  it("are read back, and owned, as one and the same value", () => {
    const property = fc.property(anyKey, (key) => {
      const read = readKey(new ByteReader(Buffer.from(hexOf(key), "hex")));
      // Node doesn't take two invalid dates as equal.
      const hasInvalidDate = hexOf(key).includes("0a000000000000f87f");
      return (
        sameKey(read, key) && sameKey(ownKey(key), key) && (hasInvalidDate || isDeepStrictEqual(ownKey(key), read))
      );
    });
    fc.assert(property, { seed: 3, numRuns: 1000 });
  });

  it("that are owned don't follow changes to the original", () => {
    const key = { parts: [1], at: new Date(1), id: Buffer.of(1) };
    const owned = ownKey(key);
    key.parts.push(2);
    key.at.setTime(2);
    key.id[0]++;
    expect(owned).toEqual({ parts: [1], at: new Date(1), id: Buffer.of(1) });
  });

  it("that are owned let go of the text that they were cut from", async () => {
    const program = sourceProgram(`
      import { ownKey } from "./src/codecs/key.js";
      const megabytesKept = (own) => {
        gc();
        const before = process.memoryUsage().heapUsed;
        const keys = Array.from({ length: 60 }, (_, i) => own(String(i).padEnd(500_000, "x").slice(1, 14 + i)));
        gc();
        return keys.length && Math.round((process.memoryUsage().heapUsed - before) / 1e6);
      };
      console.log(JSON.stringify([megabytesKept(ownKey), megabytesKept((key) => key)]));
    `);
    const [owned, sliced] = JSON.parse((await startProcess(["--expose-gc", program]).line())!);
    expect(owned).toBeLessThan(5);
    expect(sliced).toBeGreaterThan(20);
  });

  it.each([
    ["counters", (i: number) => i],
    ["minutes", (i: number) => 1.7e12 + i * 60_000],
    ["64-bit ids", (i: number) => 2n ** 63n + BigInt(i)],
    ["names", (i: number) => `user-${i}`],
    ["pairs", (i: number) => [i >> 8, i & 255]],
    ["objects", (i: number) => ({ x: i >> 8, y: i & 255 })],
  ])("spread evenly in their high and low bits: %s", (_, keyAt) => {
    const hashes = Array.from({ length: 128 * 400 }, (_, i) => hashKey(keyAt(i)));
    expect(new Set(hashes).size).toBeGreaterThan(hashes.length - 5);
    for (const bucketOf of [keyGroupOf, (hash: number) => hash & 127]) {
      const counts = Array(128).fill(0);
      for (const hash of hashes) counts[bucketOf(hash)]++;
      expect(counts.filter((count) => Math.abs(count - 400) > 85)).toEqual([]);
    }
  });

  const loop: unknown[] = [];
  loop.push(loop, loop);
  it.each([
    [() => 1, "A key is a function"],
    [[1, Symbol("s")], "A key contains a symbol"],
    [{ a: new Map() }, "A key contains an instance of Map"],
    [Int16Array.of(1), "an instance of Int16Array"],
    [new (class User {})(), "an instance of User"],
    [Promise.resolve(1), "A key function can't be async"],
    [loop, "nested more than 32 levels deep, or contains itself"],
  ])("refuse what is not a key, and say why (%#)", (key, message) => {
    const out = new ByteWriter();
    for (const use of [hashKey, ownKey, (bad: unknown) => writeKey(out, bad)]) {
      expect(() => use(key)).toThrow(
        expect.objectContaining({ code: "BAD_KEY", message: expect.stringContaining(message) }),
      );
    }
    expect(out.length).toBe(0);
  });
});
