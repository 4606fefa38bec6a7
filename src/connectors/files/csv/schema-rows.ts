import { isDeepStrictEqual } from "node:util";
import type { StandardSchemaV1 } from "@standard-schema/spec";
import { MillraceError } from "../../../base/errors.js";
import { describeIssues, type Schema, validate } from "../../../base/schema.js";
import { askingColumn, type Column, cellValue, fastColumn } from "./column.js";
import { answer, type Field, unnamedField, type Variant } from "./fields.js";
import { decimalMarkOf } from "./numbers.js";
import { Readings } from "./readings.js";
import type { Row } from "./row-code.js";
import type { CsvSettings } from "./settings.js";

/** A column that tells variants apart has few values. */
const MAX_TAGS = 256;

interface Attempt {
  readonly row: Row;
  readonly faults: MillraceError[];
}

/** Turns the cells of one table into what a schema makes of them. */
export class SchemaRows {
  private readonly pointIsUsual: boolean;
  private readonly readings = new Map<string, Readings>();
  private readonly columns = new Map<Field, { fast?: Column; asking?: Column; tags?: Map<string, boolean> }>();
  /** Of each variant, by name. */
  private readonly fields: Map<string, Field>[];

  /** `samples` has the first cells of each column, by the name that it has in a row. */
  constructor(
    private readonly schema: Schema<unknown>,
    private readonly samples: ReadonlyMap<string, readonly string[]>,
    delimiter: string,
    private readonly settings: CsvSettings,
  ) {
    this.fields = settings.variants.map(({ fields }) => new Map(fields.map((field) => [field.name, field])));
    if (settings.fields.length === 0) this.addUnnamed();
    const mark = decimalMarkOf([...samples].flatMap(([name, cells]) => (this.holdsNumbers(name) ? cells : [])));
    // Spreadsheets write semicolons where the comma is the decimal mark, and there 1.234 is a thousand and more.
    this.pointIsUsual = mark ? mark === "." : delimiter !== ";";
  }

  /** How a row's reader fills a field, if the schema is no union. */
  column(name: string): Column {
    const field = this.fields[0].get(name);
    return field ? this.columnOf(field, "fast") : { name };
  }

  /** For a row that the fast columns did not get right. `refused` is what they made of it. */
  reconsider(cells: Row, refused: Row, issues: readonly StandardSchemaV1.Issue[]): unknown {
    this.addUnnamed();
    const { row, faults } = this.attempt(0, cells, "asking");
    if (faults.length > 0) throw faults[0];
    if (isDeepStrictEqual(row, refused)) throw new MillraceError("SCHEMA_MISMATCH", describeIssues(issues));
    return validate(this.schema, row);
  }

  /** Reads the cells as each variant would, and goes by the first that accepts its own reading. */
  ofUnion(cells: Row): unknown {
    const { variants } = this.settings;
    const misfits = (variant: Variant, { row, faults }: Attempt) =>
      answer(variant.schema, row).issues?.length ?? faults.length;
    for (const [index, variant] of variants.entries()) {
      const attempt = this.isRuledOut(variant, cells) ? undefined : this.attempt(index, cells, "fast");
      if (attempt?.faults.length === 0 && misfits(variant, attempt) === 0) return validate(this.schema, attempt.row);
    }
    const attempts = variants.map((variant, index) => {
      const attempt = this.attempt(index, cells, "asking");
      return { ...attempt, rank: Number(this.isRuledOut(variant, cells)), misfits: misfits(variant, attempt) };
    });
    const [nearest] = attempts.sort(
      (a, b) => Math.sign(a.misfits) - Math.sign(b.misfits) || a.rank - b.rank || a.misfits - b.misfits,
    );
    if (nearest.faults.length > 0) throw nearest.faults[0];
    return validate(this.schema, nearest.row);
  }

  private attempt(variant: number, cells: Row, way: "fast" | "asking"): Attempt {
    const faults: MillraceError[] = [];
    const entries = Object.entries(cells as Record<string, string | null>).flatMap(
      ([name, text]): [string, unknown][] => {
        const field = this.fields[variant].get(name);
        if (text === null && field?.meaning().isNullableText) return [[name, null]];
        const cell = text ?? "";
        if (!field) return cell === "" ? [] : [[name, cell]];
        try {
          const value = cellValue(this.columnOf(field, way), cell);
          // Some optional fields may be left out, but not be undefined.
          return value === undefined && !field.meaning().accepts(value) ? [] : [[name, value]];
        } catch (error) {
          if (!(error instanceof MillraceError) || error.kind === "usage") throw error;
          faults.push(error);
          return [[name, cell]];
        }
      },
    );
    return { row: Object.fromEntries(entries), faults };
  }

  /** Whether a field that takes only certain words, as a discriminator does, refuses its cell. */
  private isRuledOut({ fields }: Variant, cells: Row): boolean {
    return fields.some((field) => {
      const meaning = field.meaning();
      const cell = cells[field.name];
      if (meaning.isText || meaning.types.length > 0 || typeof cell !== "string" || cell === "") return false;
      const state = this.stateOf(field);
      state.tags ??= new Map();
      if (state.tags.size < MAX_TAGS && !state.tags.has(cell)) state.tags.set(cell, meaning.accepts(cell));
      return state.tags.get(cell) === false;
    });
  }

  private addUnnamed(): void {
    const [fields] = this.fields;
    for (const name of this.samples.keys()) if (!fields.has(name)) fields.set(name, unnamedField(this.schema, name));
  }

  private stateOf(field: Field) {
    const state = this.columns.get(field) ?? {};
    this.columns.set(field, state);
    return state;
  }

  private columnOf(field: Field, way: "fast" | "asking"): Column {
    const state = this.stateOf(field);
    const make = way === "fast" ? fastColumn : askingColumn;
    state[way] ??= make(field, () => this.readingsOf(field.name), this.settings.trim ?? true);
    return state[way];
  }

  private holdsNumbers(name: string): boolean {
    return this.fields.some((fields) => fields.get(name)?.meaning().types.includes("number"));
  }

  private readingsOf(name: string): Readings {
    const readings =
      this.readings.get(name) ??
      new Readings(name, this.samples.get(name) ?? [], this.pointIsUsual, this.settings, this.holdsNumbers(name));
    this.readings.set(name, readings);
    return readings;
  }
}
