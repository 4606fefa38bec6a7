import type { Schema } from "../../../base/schema.js";
import type { Format } from "../formats/format.js";
import { csvLayout } from "./csv-layout.js";
import { RowWriter } from "./row-writer.js";
import { type CsvOptions, checkCsvOptions } from "./settings.js";

/**
 * Delimited tables, one object per row. With a schema, the header is matched to its fields, and cells become the
 * numbers, bigints, booleans and dates that it wants. Without one, cells are read as strings, and any object is written.
 */
export function csv<T>(options: CsvOptions & { readonly schema: Schema<T> }): Format<T>;
export function csv<const Name extends string>(
  options: CsvOptions & { readonly columns: readonly Name[] },
): Format<Record<Name, string>, Partial<Record<Name, unknown>>>;
export function csv(options?: CsvOptions): Format<Record<string, string>, object>;
export function csv(options: CsvOptions & { readonly schema?: Schema<unknown> } = {}): Format<unknown> {
  const settings = checkCsvOptions(options);
  return {
    name: "CSV",
    extension: settings.delimiter === "\t" ? ".tsv" : ".csv",
    cutsAtLines: false,
    layout: (head) => csvLayout(head, settings),
    writer: () => new RowWriter(settings),
  };
}
