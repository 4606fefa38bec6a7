import { trimmed } from "./cells.js";
import type { Column } from "./column.js";

export type Row = Record<string, unknown>;
/** Undefined unless the row `text[start..end)`, which has no quotes, has exactly one cell per column. */
export type PlainReader = (text: string, start: number, end: number) => Row | undefined;

/** A function with more locals than this is not worth compiling. */
const MAX_GENERATED_COLUMNS = 256;

export interface RowShape {
  /** Undefined for a column that has no name. */
  readonly columns: readonly (Column | undefined)[];
  readonly delimiter: string;
  readonly trim: boolean;
  /** Whether a value under no name is left out. A schema has named all that is wanted; without one it would be lost. */
  readonly dropsUnnamed: boolean;
}

interface RowCode {
  readonly plain: PlainReader;
  readonly build: (cells: readonly string[]) => Row;
}

/**
 * An object literal is several times faster than setting fields by name. Names reach the code only as JSON strings.
 * Undefined where code generation is switched off.
 */
export function generateRowCode({ columns, delimiter, trim }: RowShape): RowCode | undefined {
  if (columns.length > MAX_GENERATED_COLUMNS) return undefined;
  const last = columns.length - 1;
  const literal = (converted: (index: number) => string, asText: (index: number) => string) => {
    const fields = columns.flatMap((column, index) => {
      if (!column) return [];
      // As a plain key, this one name would set the prototype.
      const key = column.name === "__proto__" ? '["__proto__"]' : JSON.stringify(column.name);
      const text = asText(index) + (column.emptyText ? ` || ${column.emptyText.value}` : "");
      return `${key}: ${column.read ? `read${index}(${converted(index)})` : text}`;
    });
    return `{ ${fields.join(", ")} }`;
  };
  const span = (index: number) =>
    `${index === 0 ? "start" : `end${index - 1} + 1`}, ${index === last ? "end" : `end${index}`}`;
  const mark = JSON.stringify(delimiter);
  const finds = columns.map((column, index) => {
    const from = index === 0 ? "start" : `end${index - 1} + 1`;
    const find =
      index === last
        ? `if (holds(text, ${from}, end)) return;`
        : `const end${index} = text.indexOf(${mark}, ${from}); if (end${index} < 0 || end${index} >= end) return;`;
    return column ? find : `${find} if (${span(index).replace(",", " !==")}) return;`;
  });
  const source = `
    ${columns.map((column, index) => (column?.read ? `const read${index} = columns[${index}].read;` : "")).join("")}
    const holds = (text, from, end) => { const at = text.indexOf(${mark}, from); return at >= 0 && at < end; };
    return {
      plain(text, start, end) {
        ${finds.join("\n")}
        return ${literal(
          (index) => `text, ${span(index)}`,
          (index) => (trim ? `trimmed(text, ${span(index)})` : `text.slice(${span(index)})`),
        )};
      },
      build: (cells) => (${literal(
        (index) => `cells[${index}], 0, cells[${index}].length`,
        (index) => `cells[${index}]`,
      )}),
    };`;
  try {
    const make = new Function("columns", "trimmed", source);
    return make(columns, trimmed) as RowCode;
  } catch (error) {
    if (error instanceof EvalError) return undefined;
    throw error;
  }
}
