// Elements travel in batches of parallel arrays, so that no object is made per element and a call is paid once for a
// thousand. wire.ts turns a batch into bytes, and shuffle.ts splits it by key group.
//
// The invariant: nobody changes a batch that has been passed on, so steps share the columns that they leave alone. The
// values are the user's own objects, and nothing here can keep a user's function from changing one.

import { hashKey } from "../codecs/key.js";
import type { Origin, SourceBatch } from "../graph/source.js";
import { storageFault } from "../graph/storable.js";
import type { Pane, Window } from "../time/window.js";
import type { KeyTexts } from "./key-texts.js";

/** Large enough to spread the cost of a call, small enough that elements die young. */
export const BATCH_SIZE = 1024;

/** What a source can tell about the records of a batch. */
export type Provenance = Pick<SourceBatch<unknown, unknown>, "origin" | "raw">;

/** The input of the step that made a batch, which can make it again. */
export interface MadeFrom {
  readonly batch: Batch;
  /** Each element's index there. Absent if it is the same. */
  readonly rows: Int32Array | undefined;
  /** True if the elements may hold a side input's view, which is too large to store with each. */
  readonly withView: boolean;
}

/** A typed column may be longer than `values`. */
export class Batch {
  keys: readonly unknown[] | undefined = undefined;
  /** `hashKey` of each key, once some step has needed them. */
  hashes: Int32Array | undefined = undefined;
  /** The same keys as bytes, where that spares work. */
  keyTexts: KeyTexts | undefined = undefined;
  /** Absent in the global window. */
  windows: readonly Window[] | undefined = undefined;
  /** Absent if each element is in its window's only pane. */
  panes: readonly Pane[] | undefined = undefined;
  provenance: Provenance | undefined = undefined;
  /** Each element's index in the source's batch. Absent if it is the same as here. */
  rows: Int32Array | undefined = undefined;
  /** True if the values are accumulators, folded before the shuffle. */
  partial = false;
  /** Set only above a step that stores unfinished calls. Batches that are made from this one don't inherit it. */
  madeFrom: MadeFrom | undefined = undefined;

  constructor(
    readonly values: readonly unknown[],
    readonly timestamps: Float64Array,
  ) {}

  /** The same elements with other values. */
  withValues(values: readonly unknown[], timestamps = this.timestamps): Batch {
    const batch = new Batch(values, timestamps);
    batch.keys = this.keys;
    batch.hashes = this.hashes;
    batch.keyTexts = this.keyTexts;
    batch.windows = this.windows;
    batch.panes = this.panes;
    batch.provenance = this.provenance;
    batch.rows = this.rows;
    batch.partial = this.partial;
    return batch;
  }

  withoutKeys(): Batch {
    const batch = this.withValues(this.values);
    batch.keys = undefined;
    batch.hashes = undefined;
    batch.keyTexts = undefined;
    return batch;
  }

  /** The elements at the first `count` of `indexes`, which may repeat; with `values` instead of their own, if given. */
  select(indexes: Int32Array, count: number, values = pick(this.values, indexes, count)): Batch {
    const { timestamps, rows, hashes } = this;
    const batch = new Batch(values, new Float64Array(count));
    for (let i = 0; i < count; i++) batch.timestamps[i] = timestamps[indexes[i]];
    batch.keys = this.keys && pick(this.keys, indexes, count);
    batch.hashes = hashes && pickIntegers(hashes, indexes, count);
    batch.keyTexts = this.keyTexts?.select(indexes, count);
    batch.windows = this.windows && pick(this.windows, indexes, count);
    batch.panes = this.panes && pick(this.panes, indexes, count);
    batch.provenance = this.provenance;
    if (this.provenance) batch.rows = rows ? pickIntegers(rows, indexes, count) : indexes.slice(0, count);
    batch.partial = this.partial;
    return batch;
  }

  /** What a failure of the element at `index` shows. `value` is what the failing step was given. */
  recordAt(index: number, value = this.values[index]): { origin: Origin | undefined; input: unknown } {
    const { provenance } = this;
    const row = this.rows ? this.rows[index] : index;
    return { origin: provenance?.origin?.(row), input: provenance?.raw ? provenance.raw(row) : value };
  }

  /** The elements that pass. */
  filter(passes: (index: number) => boolean): Batch {
    const kept = new Int32Array(this.values.length);
    let count = 0;
    for (let i = 0; i < kept.length; i++) if (passes(i)) kept[count++] = i;
    return count === kept.length ? this : this.select(kept, count);
  }

  /** The elements that can be stored. */
  storable(refuse: (index: number, error: Error) => void): Batch {
    return this.filter((index) => {
      const fault = storageFault(this.values[index]);
      if (fault) refuse(index, fault);
      return fault === undefined;
    });
  }

  /** An element without a key has the key `undefined`. */
  keyHashes(): Int32Array {
    if (this.hashes) return this.hashes;
    const { keys } = this;
    const hashes = new Int32Array(this.values.length);
    if (keys) for (let i = 0; i < hashes.length; i++) hashes[i] = hashKey(keys[i]);
    else hashes.fill(hashKey(undefined));
    this.hashes = hashes;
    return hashes;
  }
}

function pick<T>(column: readonly T[], indexes: Int32Array, count: number): readonly T[] {
  const picked = new Array<T>(count);
  for (let i = 0; i < count; i++) picked[i] = column[indexes[i]];
  return picked;
}

function pickIntegers(column: Int32Array, indexes: Int32Array, count: number): Int32Array {
  const picked = new Int32Array(count);
  for (let i = 0; i < count; i++) picked[i] = column[indexes[i]];
  return picked;
}
