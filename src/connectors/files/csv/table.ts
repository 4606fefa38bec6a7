import { MillraceError, show } from "../../../base/errors.js";
import { looseName, MAX_COLUMNS } from "./cells.js";
import type { Field } from "./fields.js";
import type { Row, Sample } from "./sample.js";
import type { CsvSettings } from "./settings.js";

/** Where a file's table is, and what its columns are called. */
export interface Table {
  readonly sample: Sample;
  /** "" for a column without a name. */
  readonly names: readonly string[];
  /** The index of the header among the sample's rows, or -1 if there is none. */
  readonly header: number;
}

const badHeader = (message: string) => new MillraceError("BAD_HEADER", message);
const filled = (row: Row) => row.cells.filter((cell) => cell !== "").length;
const isNumeric = (cell: string) => /^[+-]?\d[\d.,:/ -]*$/.test(cell);

export function findTable(samples: readonly Sample[], settings: CsvSettings): Table {
  const { columns, fields, header } = settings;
  const given = columns ?? (header === false ? fields.map((field) => field.name) : undefined);
  if (given?.length === 0) throw badHeader("Without a header, csv() needs columns or a schema to name the fields.");
  if (given) return byColumns(samples, given, settings);
  const table = fields.length > 0 ? bySchema(samples, fields, settings) : byShape(samples, settings);
  if (table.names.length > 0) return table;
  throw (
    samples[0].fault ??
    badHeader(
      `No header was found. It must be among the first 100 lines, with at most ${MAX_COLUMNS} cells and its quotes closed. Check the options skip and delimiter of csv().`,
    )
  );
}

function unclearDelimiter(a: Sample, b: Sample): MillraceError {
  return badHeader(
    `The cells could be separated by ${show(a.delimiter)} or by ${show(b.delimiter)}. Give csv() the delimiter.`,
  );
}

/** Whether a row above the header is as full as it, and so might be data rather than a title. */
export function skipsData({ sample: { rows }, header }: Table): boolean {
  return rows.slice(0, header).some((row) => filled(row) >= filled(rows[header]));
}

function best<T>(items: readonly T[], score: (item: T) => number): T {
  return items.reduce((winner, item) => (score(item) > score(winner) ? item : winner));
}

/** The rows that could be the header: only the first, once the user has said where the table starts. */
function candidates(samples: readonly Sample[], { skip }: CsvSettings): Table[] {
  const tables = samples.flatMap((sample) =>
    sample.rows
      .slice(0, skip === undefined ? undefined : 1)
      .map((row, header) => ({ sample, header, names: row.cells })),
  );
  return tables.sort((a, b) => a.header - b.header);
}

function byColumns(samples: readonly Sample[], columns: readonly string[], settings: CsvSettings): Table {
  const fits = (row: Row) => row.cells.length >= columns.length && row.cells.slice(columns.length).join("") === "";
  const sample = best(samples, ({ rows }) => rows.filter(fits).length);
  const count = sample.rows.filter(fits).length;
  const rival = samples.find((other) => other !== sample && other.rows.filter(fits).length === count);
  if (rival && count > 0 && columns.length > 1) throw unclearDelimiter(sample, rival);
  if (settings.header === false) return { sample, names: columns, header: -1 };
  const byName = new Map(columns.map((name) => [looseName(name), name]));
  const column = (cell: string) => (columns.includes(cell) ? cell : byName.get(looseName(cell)));
  const first = sample.rows.findIndex(fits);
  const names = sample.rows[first]?.cells.slice(0, columns.length).map((cell) => column(cell) ?? "") ?? [];
  if (new Set(names).size === columns.length && !names.includes("")) return { sample, names, header: first };
  return { sample, names: columns, header: settings.header && sample.rows.length > 0 ? 0 : -1 };
}

/** The field that a column fills. An exact name wins over one that is only spelled alike. */
export function matchFields(names: readonly string[], fields: readonly Field[]): (Field | undefined)[] {
  const present = new Set(names);
  const exact = new Map(fields.map((field) => [field.name, field]));
  const loose = new Map(fields.filter(({ name }) => !present.has(name)).map((field) => [looseName(field.name), field]));
  return names.map((name) => exact.get(name) ?? (name === "" ? undefined : loose.get(looseName(name))));
}

function bySchema(samples: readonly Sample[], fields: readonly Field[], settings: CsvSettings): Table {
  const scored = candidates(samples, settings).map((table) => ({
    table,
    found: new Set(matchFields(table.names, fields).filter((field) => field !== undefined)),
  }));
  if (scored.length === 0) return { sample: samples[0], names: [], header: -1 };
  const { table, found } = best(scored, ({ found }) => found.size);
  const missing = fields.filter((field) => (field.required || found.size === 0) && !found.has(field));
  if (missing.length === 0) {
    // A header with fewer of the optional columns is a header too, if it has rows below it.
    const earlier = scored.find(
      ({ table: { sample, header, names }, found }) =>
        sample === table.sample &&
        header < table.header - 1 &&
        found.size > 0 &&
        2 * found.size > filled(sample.rows[header]) &&
        sample.rows[header + 1].cells.length === names.length &&
        fields.every((field) => !field.required || found.has(field)),
    );
    if (!earlier) return table;
    const [first, second] = [earlier.table, table].map(({ sample, header }) => sample.rows[header].line);
    throw badHeader(
      `Line ${first} and line ${second} could each be the header. Put each table in a file of its own, or give csv() { skip: ${second - 1} } to read only the second.`,
    );
  }
  const closest = found.size > 0 ? table : byShape(samples, settings);
  throw badHeader(
    `The header has no column for ${show(missing.map((field) => field.name))}; it has ${show(closest.names)}. Correct the header or the schema, or give csv() the columns of a file that has no header.`,
  );
}

/** With nothing to look for, the table is the rows that agree on their width. */
function byShape(samples: readonly Sample[], settings: CsvSettings): Table {
  const shapes = samples.map((sample) => {
    const counts = new Map<number, number>();
    for (const { cells } of sample.rows)
      if (cells.length > 1) counts.set(cells.length, (counts.get(cells.length) ?? 0) + 1);
    const [width, count] = best([[1, 0], ...counts], ([, count]) => count);
    const header = settings.skip === undefined ? belowTitles(sample.rows, width) : 0;
    const names = sample.rows[header]?.cells ?? [];
    return { sample, header, names, width, agreeing: names.length > 1 ? count : 0 };
  });
  const winner = best(shapes, ({ agreeing, width }) => (agreeing > 0 ? agreeing * (MAX_COLUMNS + 1) + width : 0));
  const rival = shapes.find((it) => it !== winner && it.agreeing === winner.agreeing && it.width === winner.width);
  if (rival && winner.agreeing > 0) throw unclearDelimiter(winner.sample, rival.sample);
  return winner;
}

/** Rows are skipped only if they can't be the header. In doubt the first row is, and rows that don't fit it fail. */
function belowTitles(rows: readonly Row[], width: number): number {
  const widest = rows.reduce((most, row) => (row.cells.length === width ? Math.max(most, filled(row)) : most), 0);
  const isTitle = (row: Row) => filled(row) === 1 && row.cells[0] !== "";
  const index = rows.findIndex((row) => row.cells.length === width && filled(row) > Math.max(1, widest - 2));
  const header = rows[index];
  if (index < 1 || header.cells.some(isNumeric) || rows.slice(0, index).some((row) => filled(row) >= filled(header))) {
    return 0;
  }
  const numbersBelow = rows[index + 1]?.cells.some(isNumeric);
  const titlesAbove = rows.slice(0, index).every(isTitle);
  if (titlesAbove) return header.afterBlank || numbersBelow || width > 2 ? index : 0;
  return header.afterBlank ? index : 0;
}
