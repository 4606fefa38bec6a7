import { isAscii } from "node:buffer";
import { viewOf } from "../../../codecs/byte-runs.js";
import { BLANK } from "../formats/format.js";
import type { Frames } from "../formats/frames.js";
import { TextWindow, WINDOW } from "../formats/text-window.js";
import { badRow, isPadding, QUOTE, splitCells } from "./cells.js";
import { cellValue } from "./column.js";
import type { RepeatedHeader } from "./repeated-header.js";
import { generateRowCode, type Row, type RowCode, type RowShape } from "./row-code.js";

/** How many bytes past a row the generated code may look. */
const LOOK_PAST = 3;

/** Turns rows into objects: by generated code where it can, and by `readCells` for quotes and odd widths. */
export class RowReader {
  private readonly window = new TextWindow();
  private readonly code: RowCode | undefined;
  private readonly separator: number;
  private readonly headerLength: number;
  /** Columns without a name at the end may be left out of a row. */
  private readonly needed: number;
  private readonly unnamed: number[];
  private readonly nullable: { name: string; index: number }[];
  /** The next quote in the window's text, and the generation of the text that was searched. */
  private quote = -1;
  private searched = -1;

  constructor(
    private readonly shape: RowShape,
    private readonly header: RepeatedHeader | undefined,
  ) {
    this.headerLength = header?.length ?? -2;
    const { columns, delimiter } = shape;
    this.code = generateRowCode(shape);
    this.separator = delimiter.charCodeAt(0);
    this.needed = columns.findLastIndex((column) => column !== undefined) + 1;
    this.nullable = columns.flatMap((column, index) => (column?.isNullableText ? { name: column.name, index } : []));
    this.unnamed = shape.dropsUnnamed ? [] : columns.flatMap((column, index) => (column ? [] : index));
  }

  read(bytes: Buffer, from: number, to: number): Row | typeof BLANK {
    const { window } = this;
    const start = window.load(bytes, from, to);
    const { text, end } = window;
    if (window.generation !== this.searched || this.quote < start) {
      const quote = text.indexOf('"', start);
      this.quote = quote < 0 ? text.length : quote;
      this.searched = window.generation;
    }
    const hasQuote = this.quote < end;
    if ((hasQuote || (end - start - this.headerLength) >>> 1 === 0) && this.header?.skips(text, start, end))
      return BLANK;
    if (hasQuote) return this.readCells(text, start, end);
    if (this.isBlank(text, start, end)) return BLANK;
    const row =
      window.ascii && to + LOOK_PAST <= bytes.length
        ? this.code?.ascii(text, start, end, window.view, from - start)
        : this.code?.plain(text, start, end);
    return row ?? this.readCells(text, start, end);
  }

  /** Finds and reads rows up to the first that isn't ASCII, unquoted and of the right width. No column may convert its cells. */
  fastPath(frames: Frames): Row[] {
    const { bytes, capacity } = frames;
    const view = viewOf(bytes);
    const rows = new Array<Row>(capacity);
    for (let before = -1; frames.offset > before && frames.count < capacity; ) {
      before = frames.offset;
      const piece = bytes.subarray(before, Math.max(before, Math.min(before + WINDOW, bytes.length - LOOK_PAST)));
      if (isAscii(piece) && !piece.includes(QUOTE)) this.decodePiece(piece.toString("latin1"), view, frames, rows);
    }
    rows.length = frames.count;
    return rows;
  }

  private decodePiece(text: string, view: DataView, frames: Frames, rows: Row[]): void {
    const { offset, capacity } = frames;
    let cr = text.indexOf("\r");
    let start = 0;
    for (let lf = text.indexOf("\n"); lf >= 0 && frames.count < capacity; lf = text.indexOf("\n", start)) {
      const end = cr >= 0 && cr < lf ? cr : lf;
      if (end < lf - 1 || this.isBlank(text, start, end)) break;
      if (end - start === this.headerLength && this.header?.mayBe(text, start, end)) break;
      const row = this.code?.ascii(text, start, end, view, offset);
      if (row === undefined) break;
      rows[frames.count] = row;
      frames.add(offset + start, offset + end, frames.line++);
      start = lf + 1;
      if (end < lf) cr = text.indexOf("\r", start);
    }
    frames.offset = offset + start;
  }

  /** Whether the row has too few cells, as the last row of a file that is cut off has. */
  isShort(row: string): boolean {
    try {
      return (
        splitCells(row, 0, row.length, this.shape.delimiter, false, this.shape.quote !== false).length < this.needed
      );
    } catch {
      return false;
    }
  }

  private isBlank(text: string, start: number, end: number): boolean {
    for (let at = start; at < end; at++) {
      const code = text.charCodeAt(at);
      if (code !== this.separator && !isPadding(code)) return false;
    }
    return true;
  }

  /** Much text with tabs or bars knows no quoting, and there two stray quotes would swallow the rows between them. */
  private checkForStrayQuotes(row: string): void {
    if (!row.includes("\n") && !row.includes("\r")) return;
    const { columns, delimiter } = this.shape;
    const lines = row.split(/[\r\n]+/);
    if (columns.length < 2 || lines.some((line) => line.split(delimiter).length !== columns.length)) return;
    throw badRow(
      `A quoted cell spans ${lines.length} lines that each look like a whole row. Give csv() { quote: false } if quotes are plain text in this file, or { quote: true } if not.`,
    );
  }

  private readCells(text: string, start: number, end: number): Row {
    const { columns, delimiter, trim, quote } = this.shape;
    const quoted = this.nullable.length > 0 ? new Set<number>() : undefined;
    const cells = splitCells(text, start, end, delimiter, trim, quote !== false, quoted);
    if (quote === undefined && (delimiter === "\t" || delimiter === "|"))
      this.checkForStrayQuotes(text.slice(start, end));
    let width = cells.length;
    while (width > columns.length && cells[width - 1] === "") width--;
    if (width < this.needed || width > columns.length) {
      const advice = width < this.needed ? "Check the row" : "Put text that holds the delimiter in quotes";
      throw badRow(
        `The row has ${width} ${width === 1 ? "cell" : "cells"}, but the table has ${this.needed} columns. ${advice}, or if no row fits, set delimiter or skip in csv().`,
      );
    }
    for (const index of this.unnamed) {
      if (!cells[index]) continue;
      throw badRow(
        `Cell ${index + 1} has a value, but the header gives it no name. Name it, or set skip in csv() if the header is further down.`,
      );
    }
    const row = this.code?.build(cells) ?? buildRow(columns, cells);
    for (const { name, index } of this.nullable) if (row[name] === "" && !quoted?.has(index)) row[name] = null;
    return row;
  }
}

function buildRow(columns: RowShape["columns"], cells: readonly string[]): Row {
  return Object.fromEntries(
    columns.flatMap((column, index) => {
      if (!column) return [];
      return [[column.name, cellValue(column, cells[index])]];
    }),
  );
}
