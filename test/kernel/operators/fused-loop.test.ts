import fc from "fast-check";
import { expect, test } from "vitest";
import { Cursor } from "../../../src/kernel/cursor.js";
import { fusedLoop, plainLoop } from "../../../src/kernel/operators/fused-loop.js";
import { UserMetrics } from "../../../src/kernel/user-metrics.js";

const functions = [
  (n) => n + 1,
  (n) => n % 3,
  (n) => (n % 2 === 0 ? `a long enough key ${n}` : n),
  (n, { index }) => n * index,
  (n) => (n % 5 === 0 ? Promise.resolve(n) : n),
  (n) => (n % 7 === 0 ? Symbol.iterator : n),
  (n) => {
    if (n % 4 === 0) throw new Error(`no ${n}`);
    return n;
  },
];

function runWith(makeLoop, steps, input) {
  const failures = [];
  const size = input.length;
  const output = {
    values: [],
    keys: [],
    hashes: new Int32Array(size),
    longTexts: 0,
    kept: new Int32Array(size),
    dropped: new Int32Array(steps.length),
    fail: (index, error, value, step) => failures.push([index, error.message, value, step]),
  };
  const cursors = steps.map(() => new Cursor(new UserMetrics()));
  const loop = makeLoop(steps, cursors);
  return { name: loop.name, result: { count: loop(input, output), ...output, fail: failures } };
}

test("the generated loop and the plain one give the same elements, keys and failures", () => {
  const fn = fc.constantFrom(...functions);
  const run = fc.array(fc.record({ op: fc.constantFrom("map", "filter"), fn }), { maxLength: 4 });
  const last = fc.record({ op: fc.constantFrom("map", "filter", "keyBy"), fn });
  fc.assert(
    fc.property(run, last, fc.array(fc.nat(50)), (first, end, input) => {
      const generated = runWith(fusedLoop, [...first, end], input);
      expect(generated.name).toMatch(/^fused/);
      expect(generated.result).toEqual(runWith(plainLoop, [...first, end], input).result);
    }),
    { seed: 1 },
  );
});
