import type { Numeric } from "./numeric.js";

/** What a number can't hold exactly is in `whole`. */
interface WideTotal {
  whole: bigint;
  rest: number;
  hasBigint: boolean;
}

/** A sum that loses no digit of whole numbers, in whatever order they come. It is a plain number while that will do. */
export type Total = number | WideTotal;

export function addToTotal(total: Total, value: Numeric): Total {
  if (typeof total === "number" && typeof value === "number") {
    const next = total + value;
    if (Math.abs(next) <= Number.MAX_SAFE_INTEGER) return next;
  }
  const wide = widen(total);
  if (typeof value === "bigint") {
    wide.whole += value;
    wide.hasBigint = true;
  } else if (Number.isSafeInteger(value) && Number.isInteger(wide.rest) && !Number.isSafeInteger(wide.rest + value)) {
    wide.whole += BigInt(wide.rest);
    wide.rest = value;
  } else {
    wide.rest += value;
  }
  return wide;
}

export function mergeTotals(into: Total, other: Total): Total {
  if (typeof other === "number") return addToTotal(into, other);
  const wide = widen(addToTotal(into, other.rest));
  wide.whole += other.whole;
  wide.hasBigint ||= other.hasBigint;
  return wide;
}

export function totalValue(total: Total): Numeric {
  if (typeof total === "number") return total;
  if (!Number.isInteger(total.rest)) return Number(total.whole) + total.rest;
  const exact = total.whole + BigInt(total.rest);
  return total.hasBigint ? exact : Number(exact);
}

function widen(total: Total): WideTotal {
  return typeof total === "number" ? { whole: 0n, rest: total, hasBigint: false } : total;
}
