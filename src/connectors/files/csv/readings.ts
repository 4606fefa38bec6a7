import { MillraceError, show, usageError } from "../../../base/errors.js";
import type { Codec } from "../../../codecs/codec.js";
import { json } from "../../../codecs/json/json.js";
import { dateStyleOf, toDate } from "./dates.js";
import type { CellType } from "./meaning.js";
import {
  CellFault,
  type DecimalMark,
  decimalMarkOf,
  isAmbiguous,
  plainNumber,
  spelledNumber,
  toBigint,
  toNumber,
} from "./numbers.js";
import type { CsvSettings } from "./settings.js";

const BOOLEANS = new Map([
  ...["true", "t", "yes", "y", "1"].map((word) => [word, true] as const),
  ...["false", "f", "no", "n", "0"].map((word) => [word, false] as const),
]);
const POINT = 0x2e;

/** The typed readings of one column's cells. Each throws a `CellFault` if the cell has none of its type. */
export class Readings implements Record<CellType, (cell: string) => unknown> {
  private readonly mark: DecimalMark | undefined;
  private readonly style: CsvSettings["dates"];
  private codec: Codec<unknown> | undefined;
  /** While the decimal mark is unsettled: a cell such as 1.234 that passed for a fraction, and one with a decimal comma. */
  private guessed: string | undefined;
  private withComma: string | undefined;

  /**
   * `sample` is the column's first cells. They are the same for every range of a file, and so is what they settle.
   * `pointIsUsual` says whether the rest of the table lets 1.234 pass for a fraction.
   */
  constructor(
    private readonly name: string,
    sample: readonly string[],
    private readonly pointIsUsual: boolean,
    settings: CsvSettings,
    private readonly holdsNumbers: boolean,
  ) {
    this.mark = settings.decimal ?? decimalMarkOf(sample);
    this.style = settings.dates ?? dateStyleOf(sample);
    if (this.isGuessing) this.guessed = sample.find((cell) => !cell.includes(",") && isAmbiguous(cell));
  }

  /** Reads a number that is spelled plainly from within its row, and leaves the rest to `otherwise`. */
  plainNumbers<T>(otherwise: (text: string, start: number, end: number) => T) {
    const mark = (this.mark ?? (this.pointIsUsual ? "." : undefined))?.charCodeAt(0) ?? -1;
    const { isGuessing } = this;
    return (text: string, start: number, end: number): T | number => {
      const value = plainNumber(text, start, end, mark);
      if (Number.isNaN(value)) return otherwise(text, start, end);
      const mayBeGuess =
        isGuessing && end - start > 4 && text.charCodeAt(end - 4) === POINT && this.guessed === undefined;
      return mayBeGuess ? otherwise(text, start, end) : value;
    };
  }

  number(cell: string): number {
    return toNumber(this.spelled(cell));
  }

  bigint(cell: string): bigint {
    return toBigint(this.spelled(cell));
  }

  boolean(cell: string): boolean {
    const value = BOOLEANS.get(cell.toLowerCase());
    if (value === undefined) throw new CellFault("is not true or false");
    return value;
  }

  date(cell: string): Date {
    return toDate(cell, this.style);
  }

  json(cell: string): unknown {
    if (!/^[[{]/.test(cell)) throw new CellFault("is not a JSON object or array");
    this.codec ??= json();
    const bytes = Buffer.from(cell);
    try {
      return this.codec.decode(bytes, 0, bytes.length);
    } catch (error) {
      if (!(error instanceof MillraceError)) throw error;
      throw new CellFault(`is not valid JSON (${error.message.replace(/\.$/, "")})`);
    }
  }

  private get isGuessing(): boolean {
    return this.holdsNumbers && this.mark === undefined && this.pointIsUsual;
  }

  /** A guess that turns out wrong has spoilt other rows, so it stops the job rather than failing one. */
  private spelled(cell: string): string {
    const spelled = spelledNumber(cell, this.mark, this.pointIsUsual);
    if (!this.isGuessing) return spelled;
    if (cell.includes(",")) this.withComma ??= decimalMarkOf([cell]) === "," ? cell : undefined;
    else if (this.guessed === undefined && cell.includes(".") && isAmbiguous(cell)) this.guessed = cell;
    if (this.guessed === undefined || this.withComma === undefined) return spelled;
    throw usageError(
      "BAD_CELL",
      `The column ${show(this.name)} has a decimal comma in ${show(this.withComma)}, so ${show(this.guessed)} may be no fraction. Give csv() { decimal: "," } or { decimal: "." }, and use --fresh if earlier rows have been written.`,
    );
  }
}
