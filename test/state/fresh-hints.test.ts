import fc from "fast-check";
import { expect, test } from "vitest";
import { FreshHints } from "../../src/state/fresh-hints.js";

test("hints come in order of time, and of arrival where times are equal, however far apart those lie", () => {
  const times = fc
    .constantFrom(3, 1000, 2 ** 28, 2 ** 31, 2 ** 45)
    .chain((span) => fc.array(fc.integer({ min: -span, max: span }), { maxLength: 200, size: "max" }));
  const hints = new FreshHints();
  const property = fc.property(times, fc.constantFrom(0, 1.7e12), (quarters, base) => {
    hints.clear();
    for (const quarter of quarters) hints.add(base + quarter / 4, 0, 0);
    expect([...hints.inOrderOfTime()]).toEqual([...quarters.keys()].sort((a, b) => quarters[a] - quarters[b]));
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});
