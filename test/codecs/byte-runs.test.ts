import fc from "fast-check";
import { expect, test } from "vitest";
import { copyRun, sameRun, viewOf } from "../../src/codecs/byte-runs.js";

/** These make up every kind of NaN, both zeros and the infinities. */
const bytes = fc.array(fc.constantFrom(0, 0, 1, 0x7f, 0x80, 0xf0, 0xf4, 0xf8, 0xff), { maxLength: 40, size: "max" });

test("a copy keeps every bit, and touches nothing around it", () => {
  const property = fc.property(bytes, fc.nat(9), fc.nat(9), (run, start, target) => {
    const from = Uint8Array.from([...Array(start).fill(7), ...run]);
    const to = new Uint8Array(target + run.length + 8).fill(9);
    copyRun(viewOf(from), start, viewOf(to), target, run.length);
    expect([...to]).toEqual([...Array(target).fill(9), ...run, ...Array(8).fill(9)]);
  });
  fc.assert(property, { seed: 1, numRuns: 3000 });
});

test("runs differ if any one byte does, and only then", () => {
  const property = fc.property(bytes, (run) => {
    const same = (other) =>
      sameRun(viewOf(Uint8Array.of(1, ...run, 1)), 1, viewOf(Uint8Array.of(2, 2, ...other, 2)), 2, run.length);
    expect(same(run)).toBe(true);
    expect(run.some((byte, at) => same(run.with(at, byte ^ 0x80)))).toBe(false);
  });
  fc.assert(property, { seed: 2 });
});
