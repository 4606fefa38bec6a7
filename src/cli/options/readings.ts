import { Setting } from "./setting.js";

const BOOLEANS = new Map(Object.entries({ true: true, yes: true, on: true, false: false, no: false, off: false }));
const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
const ISO_TIME = /^(\d{4}-\d\d-\d\d)(T\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d))?$/;

/** The number or boolean that is written exactly so, else the text: "007" and "1.10" lose nothing. */
export function plainReading(text: string): string | number | boolean {
  if (text === "true" || text === "false") return text === "true";
  return DECIMAL.test(text) && String(Number(text)) === text && !isHuge(text) ? Number(text) : text;
}

const isHuge = (text: string): boolean => /^[+-]?\d+$/.test(text) && !Number.isSafeInteger(Number(text));

/** Everything that a setting could mean, the likeliest first. The items of a list are settings in their turn. */
export function readingsOf({ text, origin, style }: Setting, textFirst: boolean): unknown[] {
  const readings: unknown[] = textFirst || style === "quoted" ? [text] : [plainReading(text), text];
  const word = text.trim();
  if (DECIMAL.test(word) && !isHuge(word)) readings.push(Number(word));
  if (/^[+-]?\d+$/.test(word)) readings.push(BigInt(word));
  if (word === "0" || word === "1") readings.push(word === "1");
  if (BOOLEANS.has(word.toLowerCase())) readings.push(BOOLEANS.get(word.toLowerCase()));
  if (word === "null") readings.push(null);
  const day = ISO_TIME.exec(word)?.[1];
  // Date would take the 30th of February for a day in March.
  if (day && new Date(day).toJSON()?.startsWith(day)) readings.push(new Date(word));
  if (/^[[{]/.test(word)) {
    try {
      readings.push(JSON.parse(word));
    } catch {
      // It is not JSON; the other readings stand.
    }
  } else {
    readings.push(word === "" ? [] : word.split(",").map((item) => new Setting(item.trim(), origin, style)));
  }
  return [...new Set(readings)];
}
