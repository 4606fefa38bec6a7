import { MillraceError, show } from "../../../base/errors.js";
import { trimmed } from "./cells.js";
import type { Field } from "./fields.js";
import { CELL_TYPES, JUNK, type Meaning } from "./meaning.js";
import { CellDoubt, CellFault } from "./numbers.js";
import type { Readings } from "./readings.js";

/** Reads the cell `text[start..end)`, which need not be cut out of its row first. */
export type CellReader = (text: string, start: number, end: number) => unknown;

export interface Column {
  readonly name: string;
  /** Left out for text, which is the cell itself. */
  readonly read?: CellReader;
  /** Whether the column is text that has a value other than "" for an empty cell. */
  readonly emptyText?: Meaning["empty"];
  /** Whether an empty cell is null unless it is quoted. */
  readonly isNullableText?: boolean;
}

const NO_VALUE = /^(|null|n\/?a|#n\/a|\\n|none)$/i;

export function cellValue({ read, emptyText }: Column, cell: string): unknown {
  if (read) return read(cell, 0, cell.length);
  return cell === "" && emptyText ? emptyText.value : cell;
}

/**
 * A field that has shown itself to want just text, or just one type, gets that without being asked about each cell.
 * If its row is then refused, `askingColumn` has the last word.
 */
export function fastColumn(field: Field, readings: () => Readings, trim: boolean): Column {
  const { name } = field;
  const meaning = field.meaning();
  const { types } = meaning;
  if (meaning.isText || (types.length === 0 && !meaning.hasFallback)) {
    return { name, emptyText: meaning.takes("") ? undefined : meaning.empty };
  }
  const asking = askingColumn(field, readings, trim);
  if (types.length !== 1 || meaning.hasParser) return asking;
  const [type, typed] = [types[0], readings()];
  /** Cells such as "n/a" are few and come again and again. */
  const blanks = new Map<string, unknown>();
  const read: CellReader = (text, start, end) => {
    const cell = trimmed(text, start, end);
    if (NO_VALUE.test(cell)) {
      if (!blanks.has(cell)) blanks.set(cell, cellValue(asking, cell));
      return blanks.get(cell);
    }
    try {
      return typed[type](cell);
    } catch (error) {
      if (!(error instanceof CellFault)) throw error;
      return cellValue(asking, text.slice(start, end));
    }
  };
  return { name, read: type === "number" ? typed.plainNumbers(read) : read };
}

/** Shows the field the readings of each cell, and gives the first that it takes. */
export function askingColumn(field: Field, readings: () => Readings, trim: boolean): Column {
  const { name } = field;
  const meaning = field.meaning();
  if (meaning.isText) return fastColumn(field, readings, trim);
  return {
    name,
    read(text, start, end) {
      const cell = trimmed(text, start, end);
      const own = trim ? cell : text.slice(start, end);
      if (meaning.parses(own)) return own;
      const isBlank = meaning.types.length > 0 ? NO_VALUE.test(cell) : cell === "";
      if (isBlank && meaning.empty) return meaning.empty.value;
      try {
        return typedValue(cell, meaning, readings());
      } catch (error) {
        if (!(error instanceof CellFault)) throw error;
        throw new MillraceError("BAD_CELL", `The cell ${show(cell)} in column ${show(name)} ${error.message}.`);
      }
    },
  };
}

/** If the field takes no reading, this gives the one that makes for the best complaint or lets the fallback apply. */
function typedValue(cell: string, meaning: Meaning, readings: Readings): unknown {
  const { types } = meaning;
  const refused: unknown[] = [];
  const faults: CellFault[] = [];
  for (const type of meaning.isOpen ? CELL_TYPES : types) {
    try {
      const value = readings[type](cell);
      if (meaning.takes(value)) return value;
      if (types.includes(type)) refused.push(value);
    } catch (error) {
      if (!(error instanceof CellFault)) throw error;
      const isWanted = error instanceof CellDoubt && error.readings.some((value) => meaning.takes(value));
      if (types.includes(type) || (isWanted && meaning.isOpen)) faults.push(error);
    }
  }
  if (refused.length > 0) return refused[0];
  // A fallback is for bad cells. One that is good but unclear must not vanish in it.
  const doubt = faults.find((fault) => fault instanceof CellDoubt);
  if (doubt) throw doubt;
  if (meaning.hasFallback) return meaning.takes(cell) ? JUNK : cell;
  if (faults.length === 0) return cell;
  if (cell === "") throw new CellFault("is empty. Fill it in, or make the field optional in the schema");
  throw faults.length === 1
    ? faults[0]
    : new CellFault(`is none of the types that the schema takes (${types.join(", ")})`);
}
