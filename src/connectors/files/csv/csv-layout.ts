import { MillraceError, show } from "../../../base/errors.js";
import { validate } from "../../../base/schema.js";
import { BLANK, type Head, type Layout } from "../formats/format.js";
import { frameLines } from "../formats/line-framer.js";
import { notUtf8 } from "../read/encoding.js";
import { type Column, columnFor } from "./column.js";
import { decimalMarkOf } from "./numbers.js";
import { RowReader } from "./row-reader.js";
import { takeSamples } from "./sample.js";
import type { CsvSettings } from "./settings.js";
import { findTable, matchFields, type Table } from "./table.js";

export function csvLayout(head: Head, settings: CsvSettings): Layout<unknown> | undefined {
  const samples = takeSamples(head, settings);
  if (!samples) return undefined;
  if (head.final && head.bytes.length < 1024 && /^[\s,;]*$/.test(head.bytes.toString())) {
    head.warn("The file is empty.");
    return { start: 0, frame: frameLines, decode: () => BLANK };
  }
  const table = findTable(samples, settings);
  const { delimiter, rows } = table.sample;
  const header = table.header < 0 ? undefined : rows[table.header];
  if (header && table.header > 0 && settings.fields.length === 0) {
    head.warn(
      `The header is taken to be line ${header.line}, and what is above it is skipped. Set skip in csv() to confirm or change that.`,
    );
  }
  const { schema, fields, trim = true } = settings;
  const reader = new RowReader({
    columns: columnsOf(table, settings),
    delimiter,
    trim,
    dropsUnnamed: fields.length > 0,
  });
  return {
    start: header?.next ?? table.sample.start,
    frame: (frames) => frameLines(frames, delimiter),
    skim: schema ? undefined : (frames) => reader.skim(frames),
    decode(bytes, start, end) {
      const row = reader.read(bytes, start, end);
      return schema && row !== BLANK ? validate(schema, row) : row;
    },
    isCutOff: (record) => reader.isShort(record.toString()),
  };
}

function columnsOf({ names, sample, header }: Table, settings: CsvSettings): (Column | undefined)[] {
  const fields = matchFields(names, settings.fields);
  const data = sample.rows.slice(header + 1);
  const holdsNumbers = (index: number) => fields[index]?.type === "number";
  const mark = decimalMarkOf(data.flatMap((row) => row.cells.filter((_, index) => holdsNumbers(index))));
  // Spreadsheets write semicolons where the comma is the decimal mark, and there 1.234 is a thousand and more.
  const pointIsUsual = mark ? mark === "." : sample.delimiter !== ";";
  const taken = new Set<string>();
  return names.map((written, index) => {
    const field = fields[index];
    // Data frames write their row labels under an empty first name.
    const name = field?.name ?? (written === "" && index === 0 && settings.fields.length === 0 ? "column1" : written);
    const unwanted = !field && settings.fields.length > 0;
    if (name === "" || (unwanted && taken.has(name))) return undefined;
    if (name.includes("\ufffd")) throw notUtf8();
    if (taken.has(name)) {
      throw new MillraceError(
        "BAD_HEADER",
        `The header has two columns for ${show(name)}. Rename one, or give csv() { columns, header: true }.`,
      );
    }
    taken.add(name);
    if (!field) return { name };
    const cells = data.map((row) => row.cells[index] ?? "");
    return columnFor(field, cells, pointIsUsual, settings);
  });
}
