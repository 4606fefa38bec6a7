import fc from "fast-check";
import { valueState } from "millrace";
import { expect, test } from "vitest";
import { Batch } from "../../src/batch/batch.js";
import { KeyTexts } from "../../src/batch/key-texts.js";
import { readBatch, writeBatch } from "../../src/batch/wire.js";
import { ByteReader } from "../../src/codecs/byte-reader.js";
import { ByteWriter } from "../../src/codecs/byte-writer.js";
import { hashKey, writeKey } from "../../src/codecs/key.js";
import { anyDamage, expectSoundOrRefused } from "../support/batches.js";
import { inAnyOrder, scenario } from "../support/scenario.js";

const longTexts = fc.array(fc.string({ minLength: 13, maxLength: 512, size: "max" }), { minLength: 1, maxLength: 20 });

function written(write) {
  const out = new ByteWriter();
  write(out);
  return out.take();
}

function batchOf(keys) {
  const batch = new Batch([...keys.keys()], new Float64Array(keys.length));
  return Object.assign(batch, { keys, keyTexts: KeyTexts.of(keys) });
}

test("texts hash and are stored as their keys are, also after they were picked and sent", () => {
  const property = fc.property(longTexts, fc.array(fc.nat()), (all, picks) => {
    const indexes = Int32Array.from(picks, (pick) => pick % all.length);
    const sent = written((out) => writeBatch(out, batchOf(all).select(indexes, picks.length)));
    const { keys, keyTexts } = readBatch(new ByteReader(sent));
    sent.fill(0);
    expect(keys).toEqual(Array.from(indexes, (index) => all[index]));
    const hashes = new Int32Array(keys.length);
    keyTexts.hashInto(hashes);
    expect([...hashes]).toEqual(keys.map(hashKey));
    for (const [i, key] of keys.entries())
      expect(written((out) => keyTexts.writeKey(out, i))).toEqual(written((out) => writeKey(out, key)));
  });
  fc.assert(property, { seed: 1 });
});

test("damaged texts give a whole batch or a clear error", () => {
  const property = fc.property(longTexts, anyDamage, (keys, damage) => {
    const bytes = written((out) => writeBatch(out, batchOf(keys.map((key) => key.slice(0, 14)))));
    expectSoundOrRefused(bytes, damage, (damaged) => [readBatch(new ByteReader(damaged))]);
  });
  fc.assert(property, { seed: 2, numRuns: 300 });
});

test.each([1, 3])("a long key has one state and timer, whatever else its batch holds (%d workers)", async (workers) => {
  const counting = (s) =>
    s
      .keyBy((key) => key)
      .process({
        state: { seen: valueState() },
        timers: { end: "event" },
        onElement(_, { state, timers }) {
          state.seen.set((state.seen.get() ?? 0) + 1);
          timers.end.set(1000 + state.seen.get());
        },
        onTimer: (_, { key, state }) => [[key, state.seen.get()]],
      });
  // This little memory leaves room for few cells on the heap, so the others are packed.
  const job = scenario(counting, { workers, memory: 400_000 });
  const keys = Array.from({ length: 600 }, (_, i) => `customer-${i}/${"x".repeat(4 + (i % 70))}`);
  const others = ["short", 7, "a long key that is not ASCII: é", "a long key with half a pair: \ud800"];
  await job.push(keys);
  for (const other of others) await job.push([other, ...keys]);
  await job.suffer({ fault: "restart", workers: 2 });
  await job.push(keys.toReversed());
  await job.watermark(2000);
  expect(inAnyOrder(job.take().map(({ value }) => value))).toEqual(
    inAnyOrder([...keys.map((key) => [key, 6]), ...others.map((key) => [key, 1])]),
  );
});

test("long keys that a merge has dropped don't travel on", () => {
  const keys = Array.from({ length: 100 }, (_, i) => `a-rather-long-key-${i}`);
  const keyed = Object.assign(new Batch(keys, new Float64Array(100)), { keys, keyTexts: KeyTexts.of(keys) });
  keyed.windows = keys.map(() => ({ start: 0, end: 10 }));
  const out = new ByteWriter();
  writeBatch(out, keyed.withoutKeys());
  expect(readBatch(new ByteReader(out.take()))).toMatchObject({
    values: keys,
    keys: undefined,
    windows: keyed.windows,
  });
});
