// Sums with no rounding on the way, so that the order of the values, and how they were shared out, can't show in the result.
// It keeps the rounding error of each addition as a further term, as in Shewchuk's "Adaptive precision floating-point
// arithmetic and fast robust geometric predicates" (1997), and rounds once at the end.
import type { Numeric } from "./numeric.js";

/** The exact sum of its three parts. */
interface WideTotal {
  /** The bigints, and the numbers too large to have a fraction. */
  whole: bigint;
  /** The largest term; or Infinity, -Infinity or NaN, once such a value has come. */
  rest: number;
  hasBigint: boolean;
  /** The other terms, smallest first. No two have a binary digit in the same place. Format 1 has none. */
  errors?: number[];
}

/** It is a plain number while that is exact. */
export type Total = number | WideTotal;

/** What rounding took from `sum`, which is `a + b`. */
function errorOf(a: number, b: number, sum: number): number {
  return Math.abs(a) < Math.abs(b) ? a - (sum - b) : b - (sum - a);
}

/** Adds a value to terms, and returns the new largest, which `errors` doesn't hold. */
function grow(errors: number[], largest: number, value: number): number {
  let carried = value;
  let count = 0;
  for (let i = 0, { length } = errors; i <= length; i++) {
    const term = i < length ? errors[i] : largest;
    const sum = carried + term;
    const error = errorOf(carried, term, sum);
    if (error !== 0) errors[count++] = error;
    carried = sum;
  }
  if (errors.length > count) errors.length = count;
  return carried;
}

export function addToTotal(total: Total, value: Numeric): Total {
  if (typeof total === "number" && typeof value === "number") {
    const next = total + value;
    if (Math.abs(next) <= Number.MAX_SAFE_INTEGER && next - total === value && next - value === total) return next;
  }
  const wide = widen(total);
  if (typeof value === "bigint") {
    wide.whole += value;
    wide.hasBigint = true;
  } else if (!Number.isFinite(value) || !Number.isFinite(wide.rest)) wide.rest += value;
  else if (Math.abs(value) > Number.MAX_SAFE_INTEGER) wide.whole += BigInt(value);
  else {
    wide.errors ??= [];
    wide.rest = grow(wide.errors, wide.rest, value);
  }
  return wide;
}

export function mergeTotals(into: Total, other: Total): Total {
  if (typeof other === "number") return addToTotal(into, other);
  const wide = widen([...(other.errors ?? []), other.rest].reduce(addToTotal, into));
  wide.whole += other.whole;
  wide.hasBigint ||= other.hasBigint;
  return wide;
}

export function totalValue(total: Total): Numeric {
  if (typeof total === "number") return total;
  const { whole, rest, hasBigint, errors = [] } = total;
  if (!Number.isFinite(rest)) return rest;
  if (whole === 0n && !hasBigint) return rounded(errors, rest);
  if (Number.isInteger(rest) && errors.every(Number.isInteger)) {
    const exact = errors.reduce((sum, term) => sum + BigInt(term), whole + BigInt(rest));
    return hasBigint ? exact : Number(exact);
  }
  const terms = [...errors];
  let largest = rest;
  for (let left = whole, piece = Number(left); left !== 0n; left -= BigInt(piece), piece = Number(left)) {
    if (!Number.isFinite(piece)) return piece;
    largest = grow(terms, largest, piece);
  }
  return rounded(terms, largest);
}

/** The total divided by a count, also where the total itself is too large for a number. */
export function quotientOf(total: Total, count: number): number {
  const value = Number(totalValue(total));
  const overflows = typeof total === "object" && Number.isFinite(total.rest) && !Number.isFinite(value);
  return overflows ? Number(total.whole / BigInt(count)) : value / count;
}

/** The number that is nearest to the sum of the terms. */
function rounded(errors: readonly number[], largest: number): number {
  let sum = largest;
  for (let i = errors.length - 1; i >= 0; i--) {
    const next = sum + errors[i];
    const error = errorOf(sum, errors[i], next);
    sum = next;
    if (error === 0) continue;
    // What looked like a tie between two numbers is none, if the next term leans the same way.
    const beyond = sum + 2 * error;
    return i > 0 && error < 0 === errors[i - 1] < 0 && beyond - sum === 2 * error ? beyond : sum;
  }
  return sum;
}

function widen(total: Total): WideTotal {
  return typeof total === "number" ? { whole: 0n, rest: total, hasBigint: false, errors: [] } : total;
}
