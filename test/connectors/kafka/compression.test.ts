import fc from "fast-check";
import { expect, test } from "vitest";
import { lz4 } from "../../../src/connectors/kafka/compression/lz4.js";
import { snappy } from "../../../src/connectors/kafka/compression/snappy.js";
import { wasmZstd, zstd } from "../../../src/connectors/kafka/compression/zstd.js";

const pairs = [
  ["lz4", lz4(), lz4(null)],
  ["snappy", await snappy(), await snappy(null)],
  ["zstd", await zstd(), await wasmZstd()],
] as const;

/** Runs of noise and of repeats, up to several blocks long. */
const inputs = fc
  .array(fc.tuple(fc.uint8Array({ minLength: 1, maxLength: 400, size: "max" }), fc.constantFrom(1, 1, 2, 300)), {
    minLength: 1,
  })
  .map((runs) => Buffer.concat(runs.flatMap(([bytes, times]) => Array(times).fill(bytes))));

test.each(pairs)("the usual %s and its fallback read each other", (_, usual, fallback) => {
  fc.assert(
    fc.property(inputs, (input) => {
      for (const [from, to] of [
        [usual, fallback],
        [fallback, usual],
        [fallback, fallback],
      ]) {
        expect(input.equals(to.unpack(Buffer.from(from.pack(input))))).toBe(true);
      }
    }),
    { seed: 6, numRuns: 25 },
  );
});

test.each(pairs)("the fallback for %s packs, and refuses what is cut off", (_, __, fallback) => {
  const input = Buffer.from("strike ".repeat(1_000_000));
  const packed = Buffer.from(fallback.pack(input));
  expect(packed.length).toBeLessThan(input.length / 10);
  expect(input.equals(fallback.unpack(packed))).toBe(true);
  expect(() => fallback.unpack(packed.subarray(0, -9))).toThrow();
});

test("a bare snappy block is read, and one that claims gigabytes is refused", () => {
  for (const compressor of pairs[1].slice(1) as Awaited<ReturnType<typeof snappy>>[]) {
    expect(Buffer.from(compressor.unpack(Buffer.from("\x02\x04hi", "latin1"))).toString()).toBe("hi");
    expect(() => compressor.unpack(Buffer.from("ffffffff0f00", "hex"))).toThrow("more than 256 MB");
  }
});
