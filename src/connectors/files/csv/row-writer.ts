import { MillraceError, show } from "../../../base/errors.js";
import type { ByteWriter } from "../../../codecs/byte-writer.js";
import { stringifyJson } from "../../../codecs/json/stringify.js";
import { checkWellFormed } from "../../../codecs/utf8.js";
import type { RecordWriter } from "../formats/format.js";
import { type CsvSettings, nullableTextFields } from "./settings.js";

/** What a spreadsheet would run, in ASCII or full width. */
const FORMULA = /^(?:[\t\r\n]|\s*[=+\-@＝＋－＠])/;
const NUMBER = /^[+-]?\d+(?:[.,]\d+)?(?:e[+-]?\d+)?$/i;
/** Every usual delimiter is quoted, since a spreadsheet that splits at another could find a formula behind it. */
const NEEDS_QUOTES = /[",;\t|\r\n]|^\s|\s$|^sep=/i;

const badValue = (message: string) => new MillraceError("BAD_VALUE", message);

/** Writes objects as rows. The columns are those given, else the schema's fields, else the first record's. */
export class RowWriter implements RecordWriter<unknown> {
  private columns: readonly string[] | undefined;
  private known = new Set<string>();
  private readonly delimiter: string;
  private readonly nullable: ReadonlySet<string>;

  constructor(private readonly settings: CsvSettings) {
    this.columns = settings.columns;
    this.nullable = nullableTextFields(settings);
    this.delimiter = settings.delimiter ?? ",";
  }

  header(): string {
    const names = this.columns ?? this.settings.fields.map((field) => field.name);
    if (this.settings.header === false || names.length === 0) return "";
    return `${names.map((name) => this.cell(name, name)).join(this.delimiter)}\n`;
  }

  write(value: unknown, out: ByteWriter): void {
    if (typeof value !== "object" || value === null || Symbol.iterator in value || value instanceof Date) {
      throw badValue(`csv() writes objects with a field per column, but got ${show(value)}. Map it to one.`);
    }
    const record = value as Record<string, unknown>;
    const columns = this.columns ?? this.chooseColumns(Object.keys(record));
    if (!this.settings.columns && this.columns) this.checkFields(record);
    let row = "";
    for (let index = 0; index < columns.length; index++) {
      const name = columns[index];
      const inherited = name in Object.prototype && !Object.hasOwn(record, name);
      row += (index > 0 ? this.delimiter : "") + (inherited ? "" : this.cell(record[name], name));
    }
    if (row.length < columns.length && this.settings.quote === false) {
      throw badValue(
        "A row of empty cells would be read back as a blank line. Filter it out, or leave out { quote: false }.",
      );
    }
    out.utf8(`${row.length < columns.length ? this.emptyRow(columns) : row}\n`);
    if (!this.columns) this.known = new Set(columns);
    this.columns = columns;
  }

  /** A row of nothing but delimiters would be read back as a blank line. The quotes go where they change no null, if they can. */
  private emptyRow(columns: readonly string[]): string {
    const quoted = Math.max(
      columns.findIndex((name) => !this.nullable.has(name)),
      0,
    );
    return columns.map((_, index) => (index === quoted ? '""' : "")).join(this.delimiter);
  }

  private chooseColumns(names: readonly string[]): readonly string[] {
    if (names.length === 0)
      throw badValue("csv() can't take its columns from an object without fields. Give it columns.");
    const fields = this.settings.fields.map((field) => field.name);
    return names.every((name) => fields.includes(name)) ? fields : names;
  }

  private checkFields(record: Record<string, unknown>): void {
    for (const name in record) {
      if (this.known.has(name) || record[name] === undefined) continue;
      throw badValue(
        `The field ${show(name)} is not among the columns ${show(this.columns)}. Give csv() the columns that you want.`,
      );
    }
  }

  private unquoted(text: string, name: string): string {
    if (!text.includes(this.delimiter) && !/[\r\n]/.test(text)) return text;
    throw badValue(
      `The field ${show(name)} holds the delimiter or a line end. Replace it, or leave out { quote: false }.`,
    );
  }

  private cell(value: unknown, name: string): string {
    if (value === undefined || value === null) return "";
    const isText = typeof value === "string";
    let text = isText ? checkWellFormed(value) : spell(value, name);
    if (isText && this.settings.escapeFormulas !== false && FORMULA.test(text) && !NUMBER.test(text)) text = `'${text}`;
    if (this.settings.quote === false) return this.unquoted(text, name);
    if (text === "" && this.nullable.has(name)) return '""';
    return NEEDS_QUOTES.test(text) || text.includes(this.delimiter) ? `"${text.replaceAll('"', '""')}"` : text;
  }
}

function spell(value: unknown, name: string): string {
  if (typeof value === "bigint" || typeof value === "boolean") return String(value);
  if (value instanceof Date && !Number.isNaN(value.getTime())) return value.toISOString();
  if (typeof value === "number" && Number.isFinite(value)) {
    // All the digits of a number this big would claim to be exact.
    return Math.abs(value) > Number.MAX_SAFE_INTEGER ? value.toExponential() : String(value);
  }
  if (typeof value === "object" && !(value instanceof Date)) return stringifyJson(value);
  throw badValue(`The field ${show(name)} is ${show(value)}, which a CSV cell can't hold. Map it to text or null.`);
}
