import { keyGroupOf } from "../codecs/key.js";
import type { Batch } from "./batch.js";
import { KEY_GROUPS } from "./keyed-store.js";

/** Splits a batch by where each key group goes. Each part keeps its order; an empty part is left out. */
export function splitBatch(batch: Batch, targetOf: Uint8Array): [target: number, part: Batch][] {
  const hashes = batch.keyHashes();
  const size = batch.values.length;
  const ends = new Int32Array(KEY_GROUPS + 1);
  for (let i = 0; i < size; i++) ends[targetOf[keyGroupOf(hashes[i])] + 1]++;
  if (ends.includes(size)) return [[ends.indexOf(size) - 1, batch]];
  for (let target = 0; target < KEY_GROUPS; target++) ends[target + 1] += ends[target];
  const indexes = new Int32Array(size);
  for (let i = 0; i < size; i++) indexes[ends[targetOf[keyGroupOf(hashes[i])]]++] = i;

  const parts: [number, Batch][] = [];
  for (let target = 0, start = 0; start < size; start = ends[target++]) {
    if (ends[target] > start) parts.push([target, batch.select(indexes.subarray(start), ends[target] - start)]);
  }
  return parts;
}

const EACH_TO_ITSELF = Uint8Array.from({ length: KEY_GROUPS }, (_, group) => group);

export function splitByGroup(batch: Batch): [group: number, part: Batch][] {
  return splitBatch(batch, EACH_TO_ITSELF);
}
