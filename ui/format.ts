const COMPACT = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const GROUPED = new Intl.NumberFormat("en", { maximumFractionDigits: 2 });
const NONE = "–";

export const compact = (value: number | undefined): string => (value === undefined ? NONE : COMPACT.format(value));
export const grouped = (value: number | undefined): string => (value === undefined ? NONE : GROUPED.format(value));
export const percent = (share: number): string => `${Math.round(100 * share)}%`;
export const counted = (count: number, noun: string): string => `${grouped(count)} ${noun}${count === 1 ? "" : "s"}`;

function inUnits(value: number, units: readonly (readonly [string, number])[]): string {
  const [unit, size] = units.findLast(([, least]) => Math.abs(value) >= least) ?? units[0];
  const amount = value / size;
  return `${GROUPED.format(Number(amount.toFixed(Math.abs(amount) < 10 ? 1 : 0)))} ${unit}`;
}

export function duration(millis: number | undefined): string {
  if (millis === undefined) return NONE;
  return inUnits(millis, [
    ["ms", 1],
    ["s", 1000],
    ["min", 60_000],
    ["h", 3_600_000],
    ["d", 86_400_000],
    ["y", 31_557_600_000],
  ]);
}

export function bytes(count: number): string {
  return inUnits(
    count,
    ["B", "kB", "MB", "GB"].map((unit, power) => [unit, 1024 ** power]),
  );
}

/** In UTC, like the job's own messages. The date is left out if it is today's. */
export function time(millis: number | undefined, precise = false): string {
  if (millis === undefined) return NONE;
  const iso: string | null = new Date(millis).toJSON();
  if (iso === null) return String(millis);
  const [date, clock] = iso.split("T");
  const shown = clock.slice(0, precise ? 12 : 8);
  return new Date().toJSON().startsWith(date) ? shown : `${date} ${shown}`;
}

export function span(window: { start: number; end: number } | undefined): string {
  if (!window) return NONE;
  const precise = window.start % 1000 !== 0 || window.end % 1000 !== 0;
  return `${time(window.start, precise)} to ${time(window.end, precise)}`;
}
