import { MillraceError, show } from "../../../base/errors.js";
import { type Schema, tryValidate } from "../../../base/schema.js";
import { BLANK, type Head, type Layout } from "../formats/format.js";
import { frameLines } from "../formats/line-framer.js";
import { notUtf8 } from "../read/encoding.js";
import type { Column } from "./column.js";
import { RepeatedHeader } from "./repeated-header.js";
import type { Row } from "./row-code.js";
import { RowReader } from "./row-reader.js";
import { takeSamples } from "./sample.js";
import { SchemaRows } from "./schema-rows.js";
import { type CsvSettings, nullableTextFields } from "./settings.js";
import { findTable, matchFields, skipsData, type Table } from "./table.js";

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
  if (header && table.header > 0 && (settings.fields.length === 0 || skipsData(table))) {
    head.warn(
      `The header is taken to be line ${header.line}, and what is above it is skipped. Set skip in csv() to confirm or change that.`,
    );
  }
  const { schema, fields, trim = true, quote } = settings;
  const names = namesOf(table, settings);
  const repeated =
    header && new RepeatedHeader(header.cells, header.length, delimiter, quote !== false, head.warnOfRecord);
  const nullable = nullableTextFields(settings);
  const readerOf = (column: (name: string) => Column) => {
    const columns = names.map((name) =>
      name === undefined ? undefined : { ...column(name), isNullableText: nullable.has(name) },
    );
    return new RowReader({ columns, delimiter, trim, quote, dropsUnnamed: fields.length > 0 }, repeated);
  };
  let textReader: RowReader | undefined;
  const asText = () => (textReader ??= readerOf((name) => ({ name })));
  const common = {
    start: header?.next ?? table.sample.start,
    frame: (frames) => frameLines(frames, quote === false ? undefined : delimiter),
    isCutOff: (record) => asText().isShort(record.toString()),
  } satisfies Partial<Layout<unknown>>;
  if (!schema) {
    const reader = asText();
    return {
      ...common,
      fastPath: (frames) => reader.fastPath(frames),
      decode: (bytes, start, end) => reader.read(bytes, start, end),
    };
  }
  const data = rows.slice(table.header + 1);
  const cells = names.flatMap((name, index) =>
    name === undefined ? [] : [[name, data.map((row) => row.cells[index] ?? "")] as const],
  );
  const typed = new SchemaRows(schema, new Map(cells), delimiter, settings);
  if (settings.variants.length === 1) {
    return {
      ...common,
      decode: validating(
        schema,
        typed,
        readerOf((name) => typed.column(name)),
        asText,
      ),
    };
  }
  return {
    ...common,
    decode(bytes, start, end) {
      const row = asText().read(bytes, start, end);
      return row === BLANK ? row : typed.ofUnion(row);
    },
  };
}

function validating(
  schema: Schema<unknown>,
  typed: SchemaRows,
  reader: RowReader,
  asText: () => RowReader,
): Layout<unknown>["decode"] {
  return (bytes, start, end) => {
    const row = reader.read(bytes, start, end);
    if (row === BLANK) return row;
    const result = tryValidate(schema, row);
    return result.issues ? typed.reconsider(asText().read(bytes, start, end) as Row, row, result.issues) : result.value;
  };
}

/** The name that each column has in a row, if it has one. */
function namesOf({ names }: Table, settings: CsvSettings): (string | undefined)[] {
  const fields = matchFields(names, settings.fields);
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
    return name;
  });
}
