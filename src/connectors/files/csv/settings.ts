import { show, usageError } from "../../../base/errors.js";
import { checkChoice, checkInteger, checkOptionNames } from "../../../base/options.js";
import { isSchema, type Schema } from "../../../base/schema.js";
import { MAX_COLUMNS } from "./cells.js";
import { DATE_STYLES } from "./dates.js";
import { type Field, fieldsOf, type Variant, variantsOf } from "./fields.js";

export interface CsvOptions {
  /** The fields in order, for reading a file without a header, or for choosing what is written. */
  readonly columns?: readonly string[];
  /** One ASCII character. Unless it is given, a comma, semicolon, tab or bar is detected, and a comma is written. */
  readonly delimiter?: string;
  /**
   * Whether files have a header row. Unless it is given, one is written, and with `columns` a first row is skipped only
   * if it spells their names.
   */
  readonly header?: boolean;
  /** How many lines stand above the table. Unless it is given, titles are detected. */
  readonly skip?: number;
  /** False keeps the spaces around unquoted text. */
  readonly trim?: boolean;
  /** False takes quotes for plain text, as much tab-separated text does. True confirms that they may span lines there. */
  readonly quote?: boolean;
  /** The decimal mark of the numbers that are read, for files that leave it in doubt. */
  readonly decimal?: "." | ",";
  /** How to read dates such as 01/02/2024, or bare numbers in a date field. */
  readonly dates?: "day-first" | "month-first" | "epoch-seconds" | "epoch-millis" | "spreadsheet";
  /** False writes text such as `=1+1` as it is. By default a `'` goes in front, so that no spreadsheet runs it. */
  readonly escapeFormulas?: boolean;
}

export interface CsvSettings extends CsvOptions {
  readonly schema?: Schema<unknown>;
  /** Empty without a schema, or if it doesn't tell. */
  readonly fields: readonly Field[];
  readonly variants: readonly Variant[];
}

const SWITCHES = ["header", "trim", "quote", "escapeFormulas"] as const;

/** The fields in which null is an empty cell, and empty text is "". */
export function nullableTextFields({ variants }: CsvSettings): Set<string> {
  const fields = variants.flatMap((variant) => variant.fields);
  return new Set(fields.filter((field) => field.meaning().isNullableText).map(({ name }) => name));
}

export function checkCsvOptions(options: CsvOptions & { readonly schema?: Schema<unknown> }): CsvSettings {
  if (isSchema(options)) throw usageError("BAD_OPTION", "csv takes its schema as an option: write csv({ schema }).");
  checkOptionNames("csv", options, ["columns", "schema", "delimiter", "skip", "decimal", "dates", ...SWITCHES]);
  const { columns, schema, delimiter, skip, decimal, dates } = options;
  const refuse = (option: string, wanted: string, value: unknown) =>
    usageError("BAD_OPTION", `The ${option} of csv must be ${wanted}, but is ${show(value)}.`);
  if (schema !== undefined && !isSchema(schema)) throw refuse("schema", "a Standard Schema, such as Zod's", schema);
  if (delimiter !== undefined && !isDelimiter(delimiter)) {
    throw refuse("delimiter", "one ASCII character other than a quote or a line end", delimiter);
  }
  if (columns !== undefined && !areNames(columns)) throw refuse("columns", "a list of different names", columns);
  if (skip !== undefined) checkInteger("The skip of csv", skip, 0, 10_000);
  if (decimal !== undefined) checkChoice("The decimal of csv", decimal, [".", ","]);
  if (dates !== undefined) checkChoice("The dates of csv", dates, DATE_STYLES);
  for (const name of SWITCHES) checkChoice(`The ${name} of csv`, options[name] ?? true, [true, false]);
  const variants = schema ? variantsOf(schema) : [];
  return { ...options, variants, fields: fieldsOf(variants) };
}

export function isDelimiter(value: unknown): value is string {
  return typeof value === "string" && value.length === 1 && value < "\x80" && !'"\r\n'.includes(value);
}

function areNames(columns: unknown): boolean {
  if (!Array.isArray(columns) || columns.length === 0 || columns.length > MAX_COLUMNS) return false;
  return columns.every((name) => typeof name === "string" && name !== "") && new Set(columns).size === columns.length;
}
