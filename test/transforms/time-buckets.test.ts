import { expect, it } from "vitest";
import { addTo, bucketOf, forEachIn } from "../../src/transforms/joins/time-buckets.js";

/** Counts the elements that are read or written, as a checkpoint and a match would handle them. */
function countingMap() {
  const entries = new Map();
  const map = {
    handled: 0,
    get(key) {
      const held = entries.get(String(key));
      map.handled += held?.length ?? 1;
      return held;
    },
    set: (key, held) => void entries.set(String(key), held),
  };
  return map;
}

it.each([
  ["in order", (n) => n],
  ["in no order", (n) => (n * 7919) % 500_000],
  ["at one time", () => 7],
])("handles a bounded number of a hot key's elements for each that comes %s", (_, timeOf) => {
  const perElement = (count) => {
    const [map, bucket] = [countingMap(), bucketOf(0, 0, 1_000_000)];
    for (let n = 0; n < count; n++) {
      addTo(map, bucket, [timeOf(n), n]);
      forEachIn(map, bucket, 500_000, 999_999, () => expect.unreachable());
    }
    return map.handled / count;
  };
  expect(Math.max(perElement(2000), perElement(20_000))).toBeLessThan(300);
});

it("cuts up a long list that format 1 stored", () => {
  const [map, bucket, found] = [countingMap(), bucketOf(1, -1, 1000), []];
  map.set(
    [1, -1],
    Array.from({ length: 999 }, (_, n) => [-1 - n, n]),
  );
  addTo(map, bucket, [-1000, 999]);
  map.handled = 0;
  forEachIn(map, bucket, -1000, -999, ([, value]) => found.push(value));
  expect([found, map.handled < 100]).toEqual([[998, 999], true]);
});
