// Reading a table's rows, in whichever store they are.

import { checkInteger, checkOptionNames } from "../base/options.js";
import { ByteReader } from "../codecs/byte-reader.js";
import { ByteWriter } from "../codecs/byte-writer.js";
import { readKey } from "../codecs/key.js";
import { writeSortKey } from "../codecs/sort-key.js";
import { readValue } from "../codecs/value.js";
import type { TableRange } from "../graph/table.js";

export function sortKeyOf(key: unknown): Buffer {
  const out = new ByteWriter(64);
  writeSortKey(out, key);
  return out.buffer.subarray(0, out.length);
}

export function decodeRow<Row>(bytes: Uint8Array): { key: unknown; value: Row } {
  const input = new ByteReader(bytes);
  return { key: readKey(input), value: readValue(input) as Row };
}

/** A range as sort keys: from `lower` up to, but not including, `upper`. */
export function boundsOf(range: TableRange = {}): { lower: Buffer; upper?: Buffer; reverse: boolean; limit: number } {
  checkOptionNames("A table's range", range, ["from", "after", "to", "reverse", "limit"]);
  const limit = checkInteger("The limit of a table's range", range.limit ?? Number.MAX_SAFE_INTEGER, 0);
  const from = range.from === undefined ? Buffer.alloc(0) : sortKeyOf(range.from);
  const upper = range.to === undefined ? undefined : sortKeyOf(range.to);
  const above = range.after === undefined ? from : Buffer.concat([sortKeyOf(range.after), Uint8Array.of(0)]);
  return { lower: above.compare(from) > 0 ? above : from, upper, reverse: Boolean(range.reverse), limit };
}
