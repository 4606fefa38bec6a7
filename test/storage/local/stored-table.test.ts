import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { TableWriter } from "../../../src/checkpoint/table-changes.js";
import { ByteWriter } from "../../../src/codecs/byte-writer.js";
import { sameKey } from "../../../src/codecs/key.js";
import { writeSortKey } from "../../../src/codecs/sort-key.js";
import { anyKey, anyNumeric, anyText, respell } from "../../support/keys.js";
import { commit, openStore, rowsOf, stateFolder, toArray } from "../../support/state-store.js";

function sortKey(key: unknown) {
  const out = new ByteWriter(16);
  writeSortKey(out, key);
  return out.take();
}

function compare(a, b): number {
  if (typeof a === "string")
    return compare(...[a, b].map((text) => Array.from<string, unknown>(text, (letter) => letter.codePointAt(0))));
  if (!Array.isArray(a)) return a < b ? -1 : a > b ? 1 : 0;
  for (let i = 0; i < Math.min(a.length, b.length); i++) if (compare(a[i], b[i]) !== 0) return compare(a[i], b[i]);
  return Math.sign(a.length - b.length);
}

describe("a table's keys", () => {
  const numeric = anyNumeric.filter((key) => !Number.isNaN(key));
  const bytes = fc.array(fc.constantFrom(0, 1, 255), { maxLength: 3 });

  it.each([
    ["numbers and bigints", numeric],
    ["text", anyText],
    ["arrays", fc.oneof(fc.array(fc.constantFrom("", "\0", "a", "a\0"), { maxLength: 3 }), fc.tuple(anyText, anyText))],
    ["arrays of numbers", fc.array(numeric, { maxLength: 3 })],
  ])("sort by value: %s", (_, keys) => {
    const property = fc.property(fc.array<unknown>(keys, { minLength: 12, maxLength: 12 }), (all) => {
      const forms = all.map(sortKey);
      expect(forms.map((a) => forms.map((b) => a.compare(b)))).toEqual(all.map((a) => all.map((b) => compare(a, b))));
    });
    fc.assert(property, { seed: 1, numRuns: 100 });
  });

  it("sort bytes one by one, also inside an array", () => {
    const form = (parts: number[][]) => sortKey(parts.map((part) => Uint8Array.from(part)));
    const pair = fc.tuple(bytes, bytes);
    fc.assert(
      fc.property(pair, pair, (a, b) => form(a).compare(form(b)) === compare(a, b)),
      { seed: 2, numRuns: 500 },
    );
  });

  it("sort by kind first", () => {
    const keys = [
      undefined,
      null,
      false,
      true,
      -Infinity,
      5n,
      Infinity,
      NaN,
      new Date(-1),
      new Date(1),
      "",
      new Uint8Array(0),
      [],
      {},
    ];
    expect(keys.map(sortKey).sort(Buffer.compare)).toEqual(keys.map(sortKey));
  });

  it("have the same bytes exactly when they are equal", () => {
    const property = fc.property(
      anyKey,
      anyKey,
      (a, b) => sortKey(a).equals(sortKey(respell(a))) && sortKey(a).equals(sortKey(b)) === sameKey(a, b),
    );
    fc.assert(property, { seed: 3, numRuns: 500 });
  });
});

describe("a table", () => {
  it("gives the right rows for any range, with keys on both sides of the length at which they are cut", async () => {
    const store = await openStore();
    const keys = [
      "a",
      "b",
      "z",
      ...[1011, 1012, 1013, 1014, 1015, 3000].flatMap((length) =>
        [..."abmxyz"].map((last) => "m".repeat(length) + last),
      ),
    ].sort();
    await commit(store, {
      tables: [
        rowsOf(
          "t",
          keys.map((key, i) => [key, i]),
        ),
        rowsOf("other", [["a", -1]]),
      ],
    });
    const bound = fc.constantFrom("", "m", "zz", "m".repeat(1014), "m".repeat(2000), ...keys);
    const ranges = fc.record(
      { from: bound, after: bound, to: bound, reverse: fc.boolean(), limit: fc.nat(8) },
      { requiredKeys: [] },
    );
    const property = fc.asyncProperty(ranges, async (range) => {
      const { from = "", after = "", to = "~" } = range;
      const rows = keys
        .map((key, value) => ({ key, value }))
        .filter(({ key }) => key >= from && key > after && key < to);
      expect(await toArray(store.table("t").range(range))).toEqual(
        (range.reverse ? rows.reverse() : rows).slice(0, range.limit),
      );
    });
    await fc.assert(property, { seed: 4, numRuns: 400 });
    expect(await Promise.all(keys.map((key) => store.table("t").get(key)))).toEqual(keys.map((_, i) => i));
  });

  it.each(["", "p".repeat(1500)])("pages through a long range in both directions (%#)", async (prefix) => {
    const store = await openStore();
    const numbers = Array.from({ length: 1300 }, (_, i) => i);
    await commit(store, {
      tables: [
        rowsOf(
          "t",
          numbers.map((i) => [[prefix, i], i]),
        ),
      ],
    });
    const values = async (range) => (await toArray(store.table("t").range(range))).map((row) => row.value);
    expect(await values({})).toEqual(numbers);
    expect(await values({ reverse: true, limit: 1100 })).toEqual(numbers.toReversed().slice(0, 1100));
  });

  it("keeps the last write of a key, and is intact after a write that was refused", async () => {
    const store = await openStore();
    const writer = new TableWriter("t");
    writer.put(1, "old");
    writer.put(2, "gone");
    const size = writer.pendingBytes;
    expect(() => writer.put(new Map(), 1)).toThrow(/instance of Map/);
    expect(() => writer.put(3, { f() {} })).toThrow(/"f" is a function/);
    expect(() => writer.remove([Symbol()])).toThrow(/symbol/);
    expect(writer.pendingBytes).toBe(size);
    writer.put(1n, "new");
    writer.remove(2);
    await commit(store, { tables: [writer.take()!] });
    expect(writer.take()).toBeUndefined();
    expect(await toArray(store.table("t").range())).toEqual([{ key: 1, value: "new" }]);
  });

  it("refuses a bad range or key", async () => {
    const table = (await openStore()).table("t");
    await expect(toArray(table.range({ limit: -1 }))).rejects.toThrow(/limit/);
    await expect(toArray(table.range({ until: 3 } as object))).rejects.toThrow(/no option "until"/);
    await expect(table.get(() => 1)).rejects.toMatchObject({ code: "BAD_KEY" });
  });

  it("can be read after the store is closed, and doesn't stand in the way of the next job", async () => {
    const folder = stateFolder();
    const store = await openStore(folder);
    await commit(store, { tables: [rowsOf("t", [[1, "one"]])] });
    await store.close();
    expect([store.tableNames(), await store.table("t").get(1)]).toEqual([["t"], "one"]);
    await commit(await openStore(folder), { tables: [rowsOf("t", [[1, "uno"]])] });
    expect(await store.table("t").get(1)).toBe("uno");
  });
});
