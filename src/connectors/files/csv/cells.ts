import { MillraceError } from "../../../base/errors.js";
import { closingQuote } from "../formats/line-framer.js";

export function isPadding(code: number): boolean {
  return code === 0x20 || code === 0x09 || code === 0xa0;
}

/** `text[start..end)` without the spaces around it. */
export function trimmed(text: string, start: number, end: number): string {
  let from = start;
  let to = end;
  while (from < to && isPadding(text.charCodeAt(from))) from++;
  while (to > from && isPadding(text.charCodeAt(to - 1))) to--;
  return text.slice(from, to);
}

/** The cells of one row, with their quotes resolved. Spaces inside quotes are always kept. */
export function splitCells(row: string, delimiter: string, trim: boolean, maxCells: number): string[] {
  const cells: string[] = [];
  const { length } = row;
  const skipSpaces = (from: number) => {
    let at = from;
    while (at < length && row.charCodeAt(at) === 0x20 && delimiter !== " ") at++;
    return at;
  };
  for (let start = 0; start <= length; ) {
    if (cells.length === maxCells) throw badRow(`The row has more than the limit of ${maxCells} cells.`);
    const open = skipSpaces(start);
    let end: number;
    if (open < length && row.charCodeAt(open) === 0x22) {
      const close = closingQuote(row, open);
      end = close < 0 ? -1 : skipSpaces(close + 1);
      if (end < 0 || (end < length && row[end] !== delimiter)) {
        throw badRow(`Cell ${cells.length + 1} has text after its closing quote. Write a quote inside quotes as "".`);
      }
      const cell = row.slice(open + 1, close);
      cells.push(row.indexOf('"', open + 1) === close ? cell : cell.replaceAll('""', '"'));
    } else {
      end = row.indexOf(delimiter, start);
      if (end < 0) end = length;
      cells.push(trim ? trimmed(row, start, end) : row.slice(start, end));
    }
    start = end + 1;
  }
  return cells;
}

export function badRow(message: string): MillraceError {
  return new MillraceError("BAD_ROW", message);
}

/** Also the width of a spreadsheet. */
export const MAX_COLUMNS = 16_384;

/** Names that differ only in letter case, spacing or the way an accent is stored are the same name. */
export function looseName(name: string): string {
  return name
    .normalize("NFKC")
    .toLowerCase()
    .replace(/[\s_.-]+/g, "");
}
