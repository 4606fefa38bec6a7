// Finding a line's end, and checking its UTF-8, cost half as much as decoding it. A generated decoder does both anyway.
import { viewOf } from "../../byte-runs.js";
import { CR, LF } from "../syntax.js";
import { cursor, PADDING, type Reader } from "./cursor.js";
import { longTexts } from "./long-texts.js";

/** Where a run of lines starts, and what is told where each of them lies. */
export interface Lines {
  readonly bytes: Buffer;
  readonly capacity: number;
  offset: number;
  line: number;
  add(start: number, end: number, line: number): void;
}

/** Decodes lines up to the first that doesn't fit. The decoder must have been generated for single lines. */
export function readLines(decoder: Reader<unknown>, lines: Lines): unknown[] {
  const { bytes, capacity } = lines;
  const end = bytes.length > PADDING ? bytes.lastIndexOf(LF, bytes.length - 1 - PADDING) : -1;
  const view = viewOf(bytes);
  const values = new Array<unknown>(capacity);
  let count = 0;
  let { offset, line } = lines;
  longTexts.open();
  try {
    while (offset < end && count < capacity) {
      const value = decoder(bytes, view, offset, end);
      if (value === undefined) break;
      const lineFeed = view.getUint8(cursor.at) === CR ? cursor.at + 1 : cursor.at;
      if (view.getUint8(lineFeed) !== LF) break;
      values[count++] = value;
      lines.add(offset, cursor.at, line++);
      offset = lineFeed + 1;
    }
  } finally {
    longTexts.close();
  }
  values.length = count;
  lines.offset = offset;
  lines.line = line;
  return values;
}
