import { show, usageError } from "../base/errors.js";
import { checkChoice, checkOptionNames } from "../base/options.js";
import { bySlice, type WindowFn } from "./window-fn.js";

const UNITS = ["day", "week", "month", "quarter", "year"] as const;
type Unit = (typeof UNITS)[number];

const DAY = 86_400_000;
/** The Gregorian calendar repeats every 400 years, weekdays included. */
const CYCLE = 146_097 * DAY;
/** Past this, dates near the end of `Date`'s range are worked out a few cycles nearer to the epoch. */
const FAR = 600 * CYCLE;

function offsetReader(zone: string): (time: number) => number {
  let format: Intl.DateTimeFormat;
  try {
    format = new Intl.DateTimeFormat("en-US", { timeZone: zone, timeZoneName: "longOffset" });
  } catch {
    throw usageError("BAD_ZONE", `${show(zone)} is not a time zone; use a name such as "Europe/Copenhagen" or "UTC".`);
  }
  return (time) => {
    const [, sign, hours = 0, minutes = 0, seconds = 0] =
      /GMT(?:([+-])(\d+):(\d+)(?::(\d+))?)?/.exec(format.format(time)) ?? [];
    return (sign === "-" ? -1000 : 1000) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds));
  };
}

/** The start of the unit that is `ahead` units after the one that holds `local`, a wall-clock time counted as if UTC. */
function localStart(unit: Unit, local: number, ahead: number): number {
  const days = Math.floor(local / DAY);
  if (unit === "day") return (days + ahead) * DAY;
  // Day 0 was a Thursday.
  if (unit === "week") return ((Math.floor((days + 3) / 7) + ahead) * 7 - 3) * DAY;
  const months = { month: 1, quarter: 3, year: 12 }[unit];
  const date = new Date(days * DAY);
  return date.setUTCMonth((Math.floor(date.getUTCMonth() / months) + ahead) * months, 1);
}

/** Days, weeks from Monday, months, quarters or years, as the clocks of `zone` show them. The default zone is UTC. */
export function calendar(unit: Unit, options?: { zone?: string }): WindowFn {
  checkChoice("The unit of calendar()", unit, UNITS);
  checkOptionNames("calendar()", options, ["zone"]);
  const zone = options?.zone ?? "UTC";
  const offsetAt = offsetReader(zone);

  // Where the clocks change, a midnight can come twice or never: take the first instant that shows it or later.
  const firstInstant = (local: number): number =>
    Math.min(...[local - offsetAt(local - DAY), local - offsetAt(local + DAY)].filter((t) => t + offsetAt(t) >= local));

  return bySlice(`calendar(${unit}, ${zone})`, (timestamp) => {
    const shift = Math.abs(timestamp) > FAR ? Math.sign(timestamp) * CYCLE : 0;
    const time = timestamp - shift;
    const local = time + offsetAt(time);
    const edge = (ahead: number): number => firstInstant(localStart(unit, local, ahead)) + shift;
    const ahead = timestamp < edge(1) ? 0 : 1;
    const window = Object.freeze({ start: edge(ahead), end: edge(ahead + 1) });
    return { ...window, windows: [window] };
  });
}
