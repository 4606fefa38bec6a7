import { generate, literal, literalKey } from "../../../codecs/generate.js";
import { trimmed } from "./cells.js";
import type { Column } from "./column.js";

export type Row = Record<string, unknown>;
/** A function with more locals than this is not worth compiling. */
const MAX_GENERATED_COLUMNS = 200;

export interface RowShape {
  /** Undefined for a column that has no name. */
  readonly columns: readonly (Column | undefined)[];
  readonly delimiter: string;
  readonly trim: boolean;
  readonly quote: boolean | undefined;
  /** Whether a value under no name is left out. A schema has named all that is wanted; without one it would be lost. */
  readonly dropsUnnamed: boolean;
}

export interface RowCode {
  /** Undefined unless the row `text[start..end)`, which has no quotes, has exactly one cell per column. */
  plain(text: string, start: number, end: number): Row | undefined;
  /** The same for ASCII, where `text[i]` is byte `i + shift` of `view`. It may look three bytes past the row. */
  ascii(text: string, start: number, end: number, view: DataView, shift: number): Row | undefined;
  build(cells: readonly string[]): Row;
}

/** How generated code looks at a row. Cell n is `text[startN..endN)`. */
interface Search {
  /** Sets `endN` to the next delimiter, or to something from `end` on. */
  find(n: number, delimiter: string): string;
  /** True only if neither end of the cell is padding, which saves a call per cell. */
  isBare(n: number): string;
}

const IN_TEXT: Search = {
  find: (n, delimiter) => `let end${n} = text.indexOf(${literal(delimiter)}, start${n}) & 0x3fffffff;`,
  // The mask makes a no-break space (0xa0) a space.
  isBare: (n) => `(text.charCodeAt(start${n}) & 127) > 32 && (text.charCodeAt(end${n} - 1) & 127) > 32`,
};

/** Four bytes at a time: after the XOR a delimiter is a zero byte, and the lowest bit of `zeros` is in the first. */
const IN_BYTES: Search = {
  find: (n, delimiter) => `
    let end${n} = start${n};
    for (; end${n} < end; end${n} += 4) {
      const word = view.getInt32(shift + end${n}, true) ^ ${delimiter.charCodeAt(0) * 0x01010101};
      const zeros = (word - 0x01010101) & ~word & 0x80808080;
      if (zeros !== 0) { end${n} += (31 - Math.clz32(zeros & -zeros)) >> 3; break; }
    }`,
  isBare: (n) =>
    `start${n} < end${n} && view.getUint8(shift + start${n}) > 32 && view.getUint8(shift + end${n} - 1) > 32`,
};

/**
 * An object literal is several times faster than setting fields by name. Names reach the code only as JSON strings.
 * Undefined where code generation is switched off.
 */
export function generateRowCode(shape: RowShape): RowCode | undefined {
  const { columns } = shape;
  if (columns.length > MAX_GENERATED_COLUMNS) return undefined;
  const readers = columns.map((_, n) => `const read${n} = columns[${n}]?.read;`);
  const fromCells = objectLiteral(columns, (n, converts) =>
    converts ? `read${n}(cells[${n}], 0, cells[${n}].length)` : `cells[${n}]`,
  );
  const source = `${readers.join("\n")}
    return {
      plain(text, start0, end) { ${unquotedRow(shape, IN_TEXT)} },
      ascii(text, start0, end, view, shift) { ${unquotedRow(shape, IN_BYTES)} },
      build: (cells) => (${fromCells}),
    };`;
  return generate<RowCode>(source, { columns, trimmed, orNull });
}

const orNull = (value: unknown): unknown => (value === "" ? null : value);

function unquotedRow({ columns, delimiter, trim }: RowShape, search: Search): string {
  const bounds = columns.map((column, n) => {
    const check =
      n < columns.length - 1
        ? `if (end${n} >= end) return; const start${n + 1} = end${n} + 1;`
        : `if (end${n} < end) return; end${n} = end;`;
    return `${search.find(n, delimiter)} ${check} ${column ? "" : `if (start${n} !== end${n}) return;`}`;
  });
  const value = (n: number, converts: boolean) => {
    const cell = `start${n}, end${n}`;
    if (converts) return `read${n}(text, ${cell})`;
    if (!trim) return `text.slice(${cell})`;
    return `(${search.isBare(n)} ? text.slice(${cell}) : trimmed(text, ${cell}))`;
  };
  const row = objectLiteral(columns, (n, converts) =>
    columns[n]?.isNullableText ? `orNull(${value(n, converts)})` : value(n, converts),
  );
  return `${bounds.join("\n")} return ${row};`;
}

function objectLiteral(columns: RowShape["columns"], cell: (index: number, converts: boolean) => string): string {
  const fields = columns.flatMap((column, index) => {
    if (!column) return [];
    const key = literalKey(column.name);
    return `${key}: ${cell(index, column.read !== undefined)}${column.emptyText ? ` || ${column.emptyText.value}` : ""}`;
  });
  return `{ ${fields.join(", ")} }`;
}
