// A batch as bytes, for when it leaves its thread. Where its records came from stays behind.
import { type ByteReader, damaged } from "../codecs/byte-reader.js";
import type { ByteWriter } from "../codecs/byte-writer.js";
import { readValues, writeValues } from "../codecs/value.js";
import type { Pane, Window } from "../time/window.js";
import { Batch } from "./batch.js";

const KEYS = 1;
const HASHES = 2;
const WINDOWS = 4;
const PANES = 8;
const PARTIAL = 16;

function writeNumbers(out: ByteWriter, column: Float64Array | Int32Array, count: number): void {
  out.bytes(new Uint8Array(column.buffer, column.byteOffset, count * column.BYTES_PER_ELEMENT));
}

function readNumbers<Column extends Float64Array | Int32Array>(input: ByteReader, column: Column): Column {
  new Uint8Array(column.buffer).set(input.bytes(column.byteLength));
  return column;
}

/** Neighbours mostly share their window and pane, so these go as a list of the distinct ones and an index each. */
function writeShared(out: ByteWriter, column: readonly object[]): void {
  const distinct = new Map<object, number>();
  let last: object | undefined;
  let index = 0;
  for (const item of column) {
    if (item !== last) {
      index = distinct.get(item) ?? distinct.size;
      distinct.set(item, index);
      last = item;
    }
    out.varint(index);
  }
  writeValues(out, [...distinct.keys()]);
}

function readShared<T>(input: ByteReader, count: number): T[] {
  const indexes = new Int32Array(count);
  for (let i = 0; i < count; i++) indexes[i] = input.varint();
  const distinct = readValues(input) as T[];
  const column = new Array<T>(count);
  for (let i = 0; i < count; i++) {
    column[i] = distinct[indexes[i]];
    if (!column[i]) throw damaged("an element has no window or pane");
  }
  return column;
}

export function writeBatch(out: ByteWriter, batch: Batch): void {
  const { values, keys, hashes, windows, panes, partial } = batch;
  out.byte(
    (keys ? KEYS : 0) | (hashes ? HASHES : 0) | (windows ? WINDOWS : 0) | (panes ? PANES : 0) | (partial ? PARTIAL : 0),
  );
  writeValues(out, values);
  writeNumbers(out, batch.timestamps, values.length);
  if (keys) writeValues(out, keys);
  if (hashes) writeNumbers(out, hashes, values.length);
  if (windows) writeShared(out, windows);
  if (panes) writeShared(out, panes);
}

export function readBatch(input: ByteReader): Batch {
  const columns = input.byte();
  const values = readValues(input);
  const batch = new Batch(values, readNumbers(input, new Float64Array(values.length)));
  if (columns & KEYS) batch.keys = readValues(input);
  if (batch.keys && batch.keys.length !== values.length) throw damaged("a batch has more or fewer keys than values");
  if (columns & HASHES) batch.hashes = readNumbers(input, new Int32Array(values.length));
  if (columns & WINDOWS) batch.windows = readShared<Window>(input, values.length);
  if (columns & PANES) batch.panes = readShared<Pane>(input, values.length);
  batch.partial = (columns & PARTIAL) !== 0;
  return batch;
}
