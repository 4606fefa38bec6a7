import { MillraceError } from "../../../base/errors.js";

/** Also the width of a spreadsheet. */
export const MAX_COLUMNS = 16_384;

const SPACE = 0x20;
export const QUOTE = 0x22;

export function isPadding(code: number): boolean {
  return code === SPACE || code === 0x09 || code === 0xa0;
}

/** `text[start..end)` without the spaces around it. */
export function trimmed(text: string, start: number, end: number): string {
  let from = start;
  let to = end;
  while (from < to && isPadding(text.charCodeAt(from))) from++;
  while (to > from && isPadding(text.charCodeAt(to - 1))) to--;
  return text.slice(from, to);
}

function skipSpaces(text: string, start: number, end: number, separator: number): number {
  let at = start;
  while (at < end && separator !== SPACE && text.charCodeAt(at) === SPACE) at++;
  return at;
}

/**
 * The cells of the row `text[start..end)`, with their quotes resolved. Spaces inside quotes are always kept.
 * The indexes of the quoted ones are added to `quoted`.
 */
export function splitCells(
  text: string,
  start: number,
  end: number,
  delimiter: string,
  trim: boolean,
  quotes: boolean,
  quoted?: Set<number>,
): string[] {
  const cells: string[] = [];
  const separator = delimiter.charCodeAt(0);
  for (let from = start, to = 0; from <= end; from = to + 1) {
    if (cells.length === MAX_COLUMNS) throw badRow(`The row has more than the limit of ${MAX_COLUMNS} cells.`);
    const open = skipSpaces(text, from, end, separator);
    if (!quotes || open === end || text.charCodeAt(open) !== QUOTE) {
      to = text.indexOf(delimiter, from);
      if (to < 0 || to > end) to = end;
      cells.push(trim ? trimmed(text, from, to) : text.slice(from, to));
      continue;
    }
    let cell = "";
    let piece = open + 1;
    let close = text.indexOf('"', piece);
    while (close >= 0 && close + 1 < end && text.charCodeAt(close + 1) === QUOTE) {
      cell += text.slice(piece, close + 1);
      piece = close + 2;
      close = text.indexOf('"', piece);
    }
    to = skipSpaces(text, close + 1, end, separator);
    if (close < 0 || close >= end || (to < end && text.charCodeAt(to) !== separator)) {
      throw badRow(
        `Cell ${cells.length + 1} has text after its closing quote. Write a quote inside quotes as "", or give csv() { quote: false } if quotes are plain text in this file.`,
      );
    }
    quoted?.add(cells.length);
    cells.push(cell + text.slice(piece, close));
  }
  return cells;
}

export function badRow(message: string): MillraceError {
  return new MillraceError("BAD_ROW", message);
}

/** Names that differ only in letter case, spacing or the way an accent is stored are the same name. */
export function looseName(name: string): string {
  return name
    .normalize("NFKC")
    .toLowerCase()
    .replace(/[\s_.-]+/g, "");
}
