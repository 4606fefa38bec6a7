import { count, customWindows, sliding } from "millrace";
import { harness } from "millrace/testing";
import { expect, test } from "vitest";

async function lateOf(transform, values) {
  const h = harness((s) => transform(s).combine(count()));
  await h.advanceWatermark(1000);
  for (const value of values) await h.push(value, 5);
  return h.late().map(({ value }) => value);
}

test("each output of a flatMap below sliding windows is reported once", async () => {
  const doubled = (s) => s.window(sliding(30, 10)).flatMap((v) => [`${v}a`, `${v}b`]);
  expect(await lateOf(doubled, ["x", "y"])).toEqual(["xa", "xb", "ya", "yb"]);
});

test("an element that has left its earliest sliding window is still reported", async () => {
  const newest = (s) => s.window(sliding(30, 10)).filter((_, { window }) => window.start === 0);
  expect(await lateOf(newest, ["x", "y"])).toEqual(["x", "y"]);
});

test("two elements with one timestamp in rising custom windows are both reported", async () => {
  const own = customWindows({ name: "own", assign: (_, start) => [{ start, end: start + 10 }] });
  expect(await lateOf((s) => s.flatMap(() => [10, 20]).window(own), ["x"])).toEqual([10, 20]);
});
