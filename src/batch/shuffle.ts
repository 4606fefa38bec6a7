import { keyGroupOf } from "../codecs/key.js";
import type { Exchange } from "../graph/plan.js";
import type { Batch } from "./batch.js";
import type { Place } from "./key-groups.js";
import { KEY_GROUPS, ownerOf } from "./key-groups.js";

/** Splits a batch by where each key group goes. Each part keeps its order; an empty part is left out. */
function splitBatch(batch: Batch, targetOf: Uint8Array): [target: number, part: Batch][] {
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

/** Says which of a stage's workers get a message. */
export class Partitioner {
  private readonly owners: Uint8Array;

  constructor(private readonly place: Place) {
    this.owners = Uint8Array.from({ length: KEY_GROUPS }, (_, group) => ownerOf(group, place.workers));
  }

  /** What isn't a batch goes to every worker that could get one. */
  route<Signal extends number | bigint | string>(
    exchange: Exchange,
    message: Batch | Signal,
    send: (worker: number, message: Batch | Signal) => void,
  ): void {
    const { worker, workers } = this.place;
    if (exchange === "local" || workers === 1) send(worker, message);
    else if (typeof message !== "object" || exchange === "broadcast") {
      for (let target = 0; target < workers; target++) send(target, message);
    } else if (exchange === "single") send(0, message);
    else for (const [target, part] of splitBatch(message, this.owners)) send(target, part);
  }
}
