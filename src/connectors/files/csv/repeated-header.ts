import { usageError } from "../../../base/errors.js";
import { QUOTE, splitCells, trimmed } from "./cells.js";

const BOM = 0xfeff;

/** Finds the header further down, where `cat` has joined files. */
export class RepeatedHeader {
  private readonly names: ReadonlySet<string>;
  private warned = false;

  constructor(
    private readonly cells: readonly string[],
    /** In characters. A row without quotes is looked at only if it is this long, or has a byte-order mark more. */
    readonly length: number,
    private readonly delimiter: string,
    private readonly quotes: boolean,
    private readonly warn: (message: string) => void,
  ) {
    this.names = new Set(cells);
  }

  /** A quick test, which never throws. */
  mayBe(text: string, start: number, end: number): boolean {
    const from = text.charCodeAt(start) === BOM ? start + 1 : start;
    const isQuoted = this.quotes && text.charCodeAt(from) === QUOTE;
    const to = text.indexOf(isQuoted ? '"' : this.delimiter, isQuoted ? from + 1 : from);
    return this.names.has(trimmed(text, isQuoted ? from + 1 : from, to < 0 || to > end ? end : to));
  }

  /** Whether the row is to be skipped. Throws if the rows below it have their cells in another order. */
  skips(text: string, start: number, end: number): boolean {
    if (!this.mayBe(text, start, end)) return false;
    const cells = splitCells(
      text,
      text.charCodeAt(start) === BOM ? start + 1 : start,
      end,
      this.delimiter,
      true,
      this.quotes,
    );
    const spelling = (names: readonly string[]) => JSON.stringify(names);
    if (spelling(cells.toSorted()) !== spelling(this.cells.toSorted())) return false;
    if (spelling(cells) !== spelling(this.cells)) {
      throw usageError(
        "BAD_HEADER",
        "The header comes again with its columns in another order. Put the rows from here on in a file of their own.",
      );
    }
    // One word alone may well be data.
    const isHeader = cells.length > 1;
    if (!this.warned)
      this.warn(
        `A row repeats the header, as in files that were joined. Such rows are ${isHeader ? "skipped" : "read as data"}.`,
      );
    this.warned = true;
    return isHeader;
  }
}
