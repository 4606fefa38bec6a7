import { setImmediate } from "node:timers/promises";
import { boundsOf, decodeRow, sortKeyOf } from "../../checkpoint/table-rows.js";
import type { Table, TableRange } from "../../graph/table.js";
import { endOf, KEPT_KEY_BYTES, rowsOf } from "./layout.js";
import type { Snapshot, Stored } from "./snapshot.js";

const PAGE_ROWS = 512;
const PAGE_BYTES = 1 << 20;
const ZERO = Uint8Array.of(0);

/** Gives undefined if there is nothing to read. */
type Read = <T>(use: (snapshot: Snapshot) => T) => T | undefined;

/** Each page comes from the newest checkpoint. A snapshot held for a slow reader would make the file grow. */
export class StoredTable<Row> implements Table<Row> {
  private readonly space: Uint8Array;
  private readonly read: Read;

  constructor(name: string, read: Read) {
    this.space = rowsOf(name);
    this.read = read;
  }

  async get(key: unknown): Promise<Row | undefined> {
    const sortKey = sortKeyOf(key);
    return this.read((snapshot) => {
      const row = snapshot.get(this.space, sortKey);
      return row === undefined ? undefined : decodeRow<Row>(row).value;
    });
  }

  async *range(range: TableRange = {}): AsyncIterable<{ key: unknown; value: Row }> {
    const bounds = boundsOf(range);
    const { reverse } = bounds;
    let left = bounds.limit;
    let lower: Uint8Array = Buffer.concat([this.space, bounds.lower]);
    let upper = bounds.upper ? Buffer.concat([this.space, bounds.upper]) : endOf(this.space);
    while (left > 0) {
      const page = this.read((from) => readPage(from, lower, upper, reverse, Math.min(left, PAGE_ROWS)));
      const { rows, more } = page ?? { rows: [], more: false };
      for (const { value } of rows) yield decodeRow<Row>(value);
      left = more ? left - rows.length : 0;
      if (left === 0) return;
      const last = rows[rows.length - 1].key;
      if (reverse) upper = last;
      else lower = Buffer.concat([last, ZERO]);
      // The job runs on this thread too.
      await setImmediate();
    }
  }
}

/** Long keys with the same start are stored in the order of their hashes, so such a run is read whole and sorted. */
function readPage(
  snapshot: Snapshot,
  lower: Uint8Array,
  upper: Uint8Array,
  reverse: boolean,
  limit: number,
): { rows: Stored[]; more: boolean } {
  const kept = (key: Uint8Array) => key.subarray(0, KEPT_KEY_BYTES);
  const order = (a: Stored, b: Stored) => (reverse ? b.key.compare(a.key) : a.key.compare(b.key));
  const rows: Stored[] = [];
  let bytes = 0;
  let more = false;
  for (const row of snapshot.range(kept(lower), upper.length > KEPT_KEY_BYTES ? endOf(kept(upper)) : upper, reverse)) {
    const isFull = rows.length >= limit || bytes >= PAGE_BYTES;
    if (isFull && Buffer.compare(kept(row.key), kept(rows[rows.length - 1].key)) !== 0) {
      more = true;
      break;
    }
    if (row.key.compare(lower) < 0 || row.key.compare(upper) >= 0) continue;
    bytes += row.value.length;
    if (rows.push(row) > 2 * limit) rows.sort(order).length = limit + 1;
  }
  return { rows: rows.sort(order).slice(0, limit), more: more || rows.length > limit };
}
