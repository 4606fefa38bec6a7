import { CellDoubt, CellFault } from "./numbers.js";

export const DATE_STYLES = ["day-first", "month-first", "epoch-seconds", "epoch-millis", "spreadsheet"] as const;
export type DateStyle = (typeof DATE_STYLES)[number];

const MONTHS = "january february march april may june july august september october november december".split(" ");
const YEAR_FIRST = /^(\d{4})([-/.])(\d\d?)\2(\d\d?)(?!\d)(.*)$/;
const COMPACT = /^(\d{4})(\d\d)(\d\d)(?:t(\d\d)(\d\d)(\d\d)(.*))?$/;
const YEAR_LAST = /^(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?!\d)(.*)$/;
const DAY_THEN_NAME = /^(\d\d?)(?:st|nd|rd|th|\.)?[ /-]([a-z]{3,9})\.?,?[ /-](\d{4}|\d\d)(?!\d)(.*)$/;
const NAME_THEN_DAY = /^([a-z]{3,9})\.? (\d\d?)(?:st|nd|rd|th)?,? (\d{4})(?!\d)(.*)$/;
const TIME =
  /^(?:t|,? |:)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?([ap]m)? ?(?:z|utc|gmt)?(?:([+-])(\d\d)(?::?(\d\d))?)?$/;
/** Day 0 of a spreadsheet. */
const SERIAL_EPOCH = Date.UTC(1899, 11, 30);

const notADate = () => new CellFault("is not a date. Write it like 2024-01-31 or 2024-01-31T09:30:00+01:00");

/** The order of day and month, if the cells show that it is one and none shows that it is the other. */
export function dateStyleOf(cells: readonly string[]): DateStyle | undefined {
  const matches = cells.map((cell) => YEAR_LAST.exec(cell));
  const dayFirst = matches.some((match) => Number(match?.[1]) > 12);
  if (dayFirst === matches.some((match) => Number(match?.[3]) > 12)) return undefined;
  return dayFirst ? "day-first" : "month-first";
}

/** A time without an offset is in UTC, never in the machine's zone: every worker must read the same instant. */
export function toDate(cell: string, style: DateStyle | undefined): Date {
  if (cell.length > 64) throw notADate();
  const text = cell
    .toLowerCase()
    .replace(/\s+/g, " ")
    .replace(/^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? /, "");
  const date = new Date(countedTime(text, style) ?? spelledTime(text, style));
  if (Number.isNaN(date.getTime())) throw notADate();
  return date;
}

function countedTime(text: string, style: DateStyle | undefined): number | undefined {
  if (!/^-?\d+([.,]\d+)?$/.test(text)) return undefined;
  const count = Number(text.replace(",", "."));
  if (style === "epoch-millis") return count;
  if (style === "epoch-seconds") return Math.round(count * 1000);
  if (style === "spreadsheet") return SERIAL_EPOCH + Math.round(count * 86_400_000);
  if (/^\d{13}$/.test(text)) return count;
  if (/^(19|20)\d{6}$/.test(text)) return undefined;
  throw new CellDoubt('is a bare number. Give csv() { dates: "epoch-seconds" }, "epoch-millis" or "spreadsheet"');
}

function spelledTime(text: string, style: DateStyle | undefined): number {
  let match = YEAR_FIRST.exec(text);
  if (match) return instant(match[1], Number(match[3]), match[4], match[5]);
  match = COMPACT.exec(text);
  if (match)
    return instant(match[1], Number(match[2]), match[3], match[4] ? `t${match.slice(4, 7).join(":")}${match[7]}` : "");
  match = DAY_THEN_NAME.exec(text);
  if (match) return instant(match[3], monthNamed(match[2]), match[1], match[4]);
  match = NAME_THEN_DAY.exec(text);
  if (match) return instant(match[3], monthNamed(match[1]), match[2], match[4]);
  match = YEAR_LAST.exec(text);
  if (!match) throw notADate();
  const [, first, separator, second, year, time] = match;
  const dayFirst = isDayFirst(Number(first), Number(second), separator, style);
  return instant(year, Number(dayFirst ? second : first), dayFirst ? first : second, time);
}

function isDayFirst(first: number, second: number, separator: string, style: DateStyle | undefined): boolean {
  if (style === "day-first" || style === "month-first") {
    if ((style === "day-first" ? second : first) <= 12) return style === "day-first";
    throw new CellDoubt(`is not a ${style} date. Check the option dates of csv()`);
  }
  if (second > 12) return false;
  if (first > 12 || first === second || separator === ".") return true;
  throw new CellDoubt('could have its day or its month first. Give csv() { dates: "day-first" } or "month-first"');
}

function monthNamed(name: string): number {
  return MONTHS.findIndex((month) => month.startsWith(name)) + 1;
}

function instant(year: string, month: number, day: string, time: string): number {
  if (year.length < 4) throw new CellDoubt("has a year of two digits, which could be in any century. Export all four");
  const date = new Date(0);
  date.setUTCFullYear(Number(year), month - 1, Number(day));
  if (date.getUTCMonth() !== month - 1 || date.getUTCDate() !== Number(day)) throw notADate();
  return date.getTime() + (time === "" ? 0 : timeOfDay(time));
}

function timeOfDay(text: string): number {
  const match = TIME.exec(text);
  if (!match) throw notADate();
  const [, , , , fraction = "", half, sign] = match;
  const [hour, minute, second, offsetHours, offsetMinutes] = [1, 2, 3, 7, 8].map((group) => Number(match[group] ?? 0));
  if (hour > (half ? 12 : 23) || minute > 59 || second > 59 || offsetHours > 23 || offsetMinutes > 59) throw notADate();
  const hours = half ? (hour % 12) + (half === "pm" ? 12 : 0) : hour;
  const offset = (sign === "-" ? -1 : 1) * (offsetHours * 60 + offsetMinutes);
  return ((hours * 60 + minute - offset) * 60 + second) * 1000 + Number(fraction.slice(0, 3).padEnd(3, "0"));
}
