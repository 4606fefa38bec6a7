import { MillraceError, show } from "../../../base/errors.js";
import { trimmed } from "./cells.js";
import { dateStyleOf, toDate } from "./dates.js";
import type { Field } from "./fields.js";
import { CellFault, decimalMarkOf, plainNumber, spelledNumber, toBigint, toNumber } from "./numbers.js";
import type { CsvSettings } from "./settings.js";

/** Reads the cell `text[start..end)`, which need not be cut out of its row first. */
export type CellReader = (text: string, start: number, end: number) => unknown;

export interface Column {
  readonly name: string;
  /** Left out for text, which is the cell itself. */
  readonly read?: CellReader;
  /** Whether the column is text that has a value other than "" for an empty cell. */
  readonly emptyText?: Field["empty"];
}

const NO_VALUE = /^(|null|n\/?a|#n\/a|\\n|none)$/i;
const BOOLEANS = new Map([
  ...["true", "t", "yes", "y", "1"].map((word) => [word, true] as const),
  ...["false", "f", "no", "n", "0"].map((word) => [word, false] as const),
]);

/**
 * `sample` is the column's first cells. They are the same for every range of a file, and so is what they settle.
 * `pointIsUsual` says whether the rest of the table lets 1.234 pass for a fraction.
 */
export function columnFor(
  field: Field,
  sample: readonly string[],
  pointIsUsual: boolean,
  settings: CsvSettings,
): Column {
  const { name, type } = field;
  if (type === "text") return { name, emptyText: field.empty };
  if (type === "boolean") return { name, read: cellReader(field, toBoolean) };
  if (type === "date") {
    const style = settings.dates ?? dateStyleOf(sample);
    return { name, read: cellReader(field, (cell) => toDate(cell, style)) };
  }
  const mark = settings.decimal ?? decimalMarkOf(sample);
  const convert = type === "bigint" ? toBigint : toNumber;
  const general = cellReader(field, (cell) => convert(spelledNumber(cell, mark, pointIsUsual)));
  if (type === "bigint") return { name, read: general };
  const plainMark = (mark ?? (pointIsUsual ? "." : undefined))?.charCodeAt(0) ?? -1;
  return {
    name,
    read(text, start, end) {
      const value = plainNumber(text, start, end, plainMark);
      return Number.isNaN(value) ? general(text, start, end) : value;
    },
  };
}

function cellReader({ name, empty }: Field, convert: (cell: string) => unknown): CellReader {
  return (text, start, end) => {
    const cell = trimmed(text, start, end);
    if (empty && NO_VALUE.test(cell)) return empty.value;
    try {
      if (cell === "") throw new CellFault("is empty. Fill it in, or make the field optional in the schema");
      return convert(cell);
    } catch (error) {
      if (!(error instanceof CellFault)) throw error;
      throw new MillraceError("BAD_CELL", `The cell ${show(cell)} in column ${show(name)} ${error.message}.`);
    }
  };
}

function toBoolean(cell: string): boolean {
  const value = BOOLEANS.get(cell.toLowerCase());
  if (value === undefined) throw new CellFault("is not true or false");
  return value;
}
