// A batch as bytes, for when it leaves its thread. Where its records came from stays behind.

import { type ByteReader, damaged } from "../codecs/byte-reader.js";
import type { ByteWriter } from "../codecs/byte-writer.js";
import { readValues, writeValues } from "../codecs/value.js";
import type { Step } from "../graph/graph.js";
import { stepError } from "../graph/step-errors.js";
import type { Pane, Window } from "../time/window.js";
import { Batch } from "./batch.js";
import { KeyTexts } from "./key-texts.js";

const KEYS = 1;
const HASHES = 2;
const WINDOWS = 4;
const PANES = 8;
const PARTIAL = 16;
/** Each value is its own key, as a word that is counted is. */
const KEYS_ARE_VALUES = 32;
const KEY_TEXTS = 64;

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

function keyFormOf({ keys, keyTexts, values }: Batch): number {
  if (!keys) return 0;
  if (keyTexts) return KEY_TEXTS;
  return keys.every((key, i) => key === values[i] && key !== 0) ? KEYS_ARE_VALUES : KEYS;
}

export function writeBatch(out: ByteWriter, batch: Batch): void {
  const { values, keys, hashes, windows, panes, partial } = batch;
  const keyForm = keyFormOf(batch);
  out.byte(keyForm | (hashes ? HASHES : 0) | (windows ? WINDOWS : 0) | (panes ? PANES : 0) | (partial ? PARTIAL : 0));
  writeValues(out, values);
  writeNumbers(out, batch.timestamps, values.length);
  if (keys && keyForm === KEYS) writeValues(out, keys);
  if (keyForm === KEY_TEXTS) batch.keyTexts?.write(out);
  if (hashes) writeNumbers(out, hashes, values.length);
  if (windows) writeShared(out, windows);
  if (panes) writeShared(out, panes);
}

/** Like `writeBatch`, with an error that names the step which the batch is on its way to. */
export function writeBatchFor(step: Step, out: ByteWriter, batch: Batch): void {
  try {
    writeBatch(out, batch);
  } catch (error) {
    throw stepError(step.name, error, "to get an element from another worker");
  }
}

export function readBatch(input: ByteReader): Batch {
  const columns = input.byte();
  const values = readValues(input);
  const batch = new Batch(values, readNumbers(input, new Float64Array(values.length)));
  if (columns & KEYS) batch.keys = readValues(input);
  if (columns & KEYS_ARE_VALUES) batch.keys = values;
  if (columns & KEY_TEXTS) {
    batch.keyTexts = KeyTexts.read(input, values.length);
    batch.keys = batch.keyTexts.toKeys();
  }
  if (batch.keys && batch.keys.length !== values.length) throw damaged("a batch has more or fewer keys than values");
  if (columns & HASHES) batch.hashes = readNumbers(input, new Int32Array(values.length));
  if (columns & WINDOWS) batch.windows = readShared<Window>(input, values.length);
  if (columns & PANES) batch.panes = readShared<Pane>(input, values.length);
  batch.partial = (columns & PARTIAL) !== 0;
  return batch;
}
