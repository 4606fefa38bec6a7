import { show, usageError } from "../base/errors.js";

/** Milliseconds, or text such as `"250ms"`, `"10s"`, `"1m"`, `"2h"` or `"30d"`. */
export type Duration = number | string;

const UNITS: Readonly<Record<string, number>> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

/** Timers parse the same few texts once per element. */
const parsed = new Map<string, number>();

function parse(text: string): number {
  let millis = parsed.get(text);
  if (millis === undefined) {
    const match = /^(-?\d+(?:\.\d+)?) ?(ms|s|m|h|d)$/.exec(text.trim());
    millis = match ? Math.round(Number(match[1]) * UNITS[match[2]]) : Number.NaN;
    if (parsed.size < 256) parsed.set(text, millis);
  }
  return millis;
}

/** `what` names the option in a message, such as "The size of fixed()". */
export function toMillis(duration: Duration, what: string, min = 0): number {
  const millis = typeof duration === "string" ? parse(duration) : duration;
  if (typeof millis !== "number" || !(Math.abs(millis) <= Number.MAX_SAFE_INTEGER)) {
    throw usageError(
      "BAD_DURATION",
      `${what} must be milliseconds or a duration such as "250ms", "10s", "1m", "2h" or "30d", but is ${show(duration)}.`,
    );
  }
  if (millis < min) throw usageError("BAD_DURATION", `${what} must be at least ${min} ms, but is ${show(duration)}.`);
  return Math.round(millis);
}

/** The shortest text that `toMillis` reads back. */
export function formatDuration(millis: number): string {
  const unit = Object.keys(UNITS).findLast((name) => millis !== 0 && millis % UNITS[name] === 0) ?? "ms";
  return `${millis / UNITS[unit]}${unit}`;
}

/** For messages: rounded to the largest unit of which there are at least two. */
export function roughDuration(millis: number): string {
  const unit = Object.keys(UNITS).findLast((name) => millis >= 2 * UNITS[name]) ?? "ms";
  return formatDuration(Math.round(millis / UNITS[unit]) * UNITS[unit]);
}
