import fc from "fast-check";
import { expect } from "vitest";
import { Batch } from "../../src/batch/batch.js";

const plain = { noNullPrototype: true };
const value = fc.oneof(
  fc.string(),
  fc.double(),
  fc.bigInt(),
  fc.record({ id: fc.nat(), tags: fc.array(fc.string()) }, plain),
);
const element = fc.record({
  value,
  timestamp: fc.maxSafeInteger(),
  key: fc.oneof(fc.string(), fc.integer()),
  window: fc.constantFrom({ start: 0, end: 10 }, { start: -10, end: 0 }),
  pane: fc.constantFrom(...["early", "late"].map((timing, index) => ({ timing, index, last: false, replaces: [] }))),
});

/** Small batches, with every choice of the columns that may be absent. */
export const anyBatch = fc
  .tuple(fc.array(element, { maxLength: 5 }), fc.subarray(["keys", "hashes", "windows", "panes", "partial"]))
  .map(([elements, present]) => {
    const column = (name) => elements.map((each) => each[name]);
    const batch = new Batch(column("value"), Float64Array.from(column("timestamp")));
    if (present.includes("keys")) batch.keys = column("key");
    if (present.includes("hashes")) batch.keyHashes();
    if (present.includes("windows")) batch.windows = column("window");
    if (present.includes("panes")) batch.panes = column("pane");
    batch.partial = present.includes("partial");
    return batch;
  });

/** Places and the bytes to put there. Small bytes are tags and lengths. */
export const anyDamage = fc.array(fc.tuple(fc.nat(), fc.oneof(fc.nat(22), fc.nat(255))), {
  minLength: 1,
  maxLength: 3,
});

/** `read` must refuse the damaged bytes as such, or give batches whose columns are all of one length. */
export function expectSoundOrRefused(
  bytes: Uint8Array,
  damage: [number, number][],
  read: (bytes: Uint8Array) => Batch[],
) {
  for (const [place, byte] of damage) bytes[place % bytes.length] = byte;
  let batches: Batch[] = [];
  try {
    batches = read(bytes);
  } catch (error) {
    expect(error).toMatchObject({ code: "DATA_DAMAGED" });
  }
  for (const { values, timestamps, keys, hashes, windows, panes } of batches) {
    for (const column of [timestamps, keys, hashes, windows, panes])
      expect((column ?? values).length).toBe(values.length);
  }
}
