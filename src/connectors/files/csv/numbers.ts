import { MAX_DIGITS } from "../../../codecs/json/syntax.js";

export type DecimalMark = "." | ",";

/** Why a cell can't be read, as the end of a sentence about it. */
export class CellFault extends Error {}

/** The cell is a value of its type, but which one is unclear. */
export class CellDoubt extends CellFault {
  /** `readings` are the values that it could be, where those are few. */
  constructor(
    message: string,
    readonly readings: readonly unknown[] = [],
  ) {
    super(message);
  }
}

const POWERS = Array.from({ length: 16 }, (_, power) => Number(`1e${power}`));

/** Up to 15 digits and a power of ten are both exact, so one division rounds as `Number` does. Otherwise NaN. */
export function plainNumber(text: string, start: number, end: number, mark: number): number {
  const negative = start < end && text.charCodeAt(start) === 0x2d;
  const first = negative ? start + 1 : start;
  if (first === end || end - first > 15) return Number.NaN;
  let digits = 0;
  let point = -1;
  for (let at = first; at < end; at++) {
    const code = text.charCodeAt(at);
    if (code >= 0x30 && code <= 0x39) digits = digits * 10 + (code - 0x30);
    else if (code === mark && point < 0 && end - first > 1) point = at;
    else return Number.NaN;
  }
  const value = point < 0 ? digits : digits / POWERS[end - point - 1];
  return negative ? -value : value;
}

const SPELLINGS: Readonly<Record<DecimalMark, RegExp>> = {
  ".": /^[+-]?(?=\.?\d)(?:\d*|[1-9]\d{0,2}([, '’])\d{3}(?:\1\d{3})*|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.\d*)?(?:e[+-]?\d+)?$/i,
  ",": /^[+-]?(?=,?\d)(?:\d*|[1-9]\d{0,2}([. '’])\d{3}(?:\1\d{3})*)(?:,\d*)?(?:e[+-]?\d+)?$/i,
};

/** The number as JavaScript spells it, if the cell is one with this decimal mark. */
function respell(cell: string, mark: DecimalMark): string | undefined {
  if (cell.length > MAX_DIGITS) return undefined;
  // Accountants write (5) or 5- for -5. Only full-width forms and spaces are folded: all of NFKC would read "10²" as 102.
  const text = cell
    .replace(/^\((.*)\)$|^(.*)-$/, "-$1$2")
    .replace(/[\uff0b-\uff19\u00a0\u2009\u202f]/g, (char) => char.normalize("NFKC"))
    .replace("−", "-");
  if (!SPELLINGS[mark].test(text)) return undefined;
  return mark === "." ? text.replace(/[, '’]/g, "") : text.replace(/[. '’]/g, "").replace(",", ".");
}

/** The decimal mark, if the cells show that it is one and none shows that it is the other. */
export function decimalMarkOf(cells: readonly string[]): DecimalMark | undefined {
  const shows = (mark: DecimalMark, other: DecimalMark) =>
    cells.some((cell) => respell(cell, mark) !== undefined && respell(cell, other) === undefined);
  const point = shows(".", ",");
  if (point === shows(",", ".")) return undefined;
  return point ? "." : ",";
}

/** Whether the cell is another number with each decimal mark. */
export function isAmbiguous(cell: string): boolean {
  const [withPoint, withComma] = [respell(cell, "."), respell(cell, ",")];
  return withPoint !== undefined && withComma !== undefined && withPoint !== withComma;
}

/** With no known `mark`, a cell such as 1,234 is refused. One such as 1.234 is a fraction if `pointIsUsual`. */
export function spelledNumber(cell: string, mark: DecimalMark | undefined, pointIsUsual: boolean): string {
  const withPoint = respell(cell, ".");
  const withComma = respell(cell, ",");
  if (withPoint === undefined && withComma === undefined) throw new CellFault("is not a number");
  if (mark !== undefined) {
    const text = mark === "." ? withPoint : withComma;
    if (text !== undefined) return text;
    throw new CellDoubt(`is not a number with the decimal mark "${mark}". Check the option decimal of csv()`);
  }
  if (withPoint === undefined || withComma === undefined || withPoint === withComma) {
    return (withPoint ?? withComma) as string;
  }
  if (pointIsUsual && !cell.includes(",")) return withPoint;
  throw new CellDoubt(`could be ${withPoint} or ${withComma}. Give csv() { decimal: "." } or { decimal: "," }`, [
    Number(withPoint),
    Number(withComma),
  ]);
}

export function toNumber(spelled: string): number {
  const value = Number(spelled);
  if (!Number.isFinite(value)) throw new CellFault("is too big for a number");
  if (Number.isSafeInteger(value) || !/^[+-]?\d+$/.test(spelled)) return value;
  throw new CellDoubt("has more digits than a number can hold. Make the field a bigint in the schema");
}

export function toBigint(spelled: string): bigint {
  const whole = /^([+-]?\d+)(?:\.0*)?$/.exec(spelled);
  if (whole) return BigInt(whole[1]);
  if (!/e/i.test(spelled)) throw new CellFault("is not a whole number");
  throw new CellDoubt("has an exponent, as when a spreadsheet has rounded it. Export the column with all its digits");
}
