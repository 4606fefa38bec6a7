import fc from "fast-check";
import { expect, test } from "vitest";
import { readBatch, writeBatch } from "../../src/batch/wire.js";
import { ByteReader } from "../../src/codecs/byte-reader.js";
import { ByteWriter } from "../../src/codecs/byte-writer.js";
import { anyBatch, anyDamage, expectSoundOrRefused } from "../support/batches.js";

const read = (bytes) => readBatch(new ByteReader(bytes));

function written(batch) {
  const out = new ByteWriter();
  writeBatch(out, batch);
  return out.buffer.subarray(0, out.length);
}

test("a batch comes back with all its columns, and is refused wherever it is cut off", () => {
  const property = fc.property(anyBatch, fc.nat(), (batch, cut) => {
    const bytes = written(batch);
    expect(read(bytes)).toEqual(batch);
    expect(() => read(bytes.subarray(0, cut % bytes.length))).toThrow(
      expect.objectContaining({ code: "DATA_DAMAGED" }),
    );
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});

test("damaged bytes give a whole batch or a clear error, never a crash or a hang", () => {
  const property = fc.property(anyBatch, anyDamage, (batch, damage) =>
    expectSoundOrRefused(written(batch), damage, (bytes) => [read(bytes)]),
  );
  fc.assert(property, { seed: 2, numRuns: 1000 });
});
