import { BLANK } from "../formats/format.js";
import { TextWindow } from "../formats/text-window.js";
import { badRow, isPadding, splitCells } from "./cells.js";
import { generateRowCode, type Row, type RowCode, type RowShape } from "./row-code.js";

/** Turns rows into objects: by generated code where it can, and by `readCells` for quotes and odd widths. */
export class RowReader {
  private readonly window = new TextWindow();
  private readonly code: RowCode | undefined;
  private readonly separator: number;
  /** Columns without a name at the end may be left out of a row. */
  private readonly needed: number;
  private readonly unnamed: number[];
  /** The next quote in the window's text, and the generation of the text that was searched. */
  private quote = -1;
  private searched = -1;

  constructor(private readonly shape: RowShape) {
    const { columns, delimiter } = shape;
    this.code = generateRowCode(shape);
    this.separator = delimiter.charCodeAt(0);
    this.needed = columns.findLastIndex((column) => column !== undefined) + 1;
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
    if (this.quote < end) return this.readCells(text, start, end);
    if (this.isBlank(text, start, end)) return BLANK;
    const row =
      window.ascii && to + 3 <= bytes.length
        ? this.code?.ascii(text, start, end, window.view, from - start)
        : this.code?.plain(text, start, end);
    return row ?? this.readCells(text, start, end);
  }

  /** Whether the row has too few cells, as the last row of a file that is cut off has. */
  isShort(row: string): boolean {
    try {
      return splitCells(row, 0, row.length, this.shape.delimiter, false).length < this.needed;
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

  private readCells(text: string, start: number, end: number): Row {
    const { columns, delimiter, trim } = this.shape;
    const cells = splitCells(text, start, end, delimiter, trim);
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
    return this.code?.build(cells) ?? buildRow(columns, cells);
  }
}

function buildRow(columns: RowShape["columns"], cells: readonly string[]): Row {
  return Object.fromEntries(
    columns.flatMap((column, index) => {
      if (!column) return [];
      const cell = cells[index];
      const { name, read, emptyText } = column;
      return [[name, read ? read(cell, 0, cell.length) : cell === "" && emptyText ? emptyText.value : cell]];
    }),
  );
}
