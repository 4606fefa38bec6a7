import { asciiText } from "../../ascii.js";
import { DOT, isDigit, MAX_DIGITS, MINUS, ZERO } from "../syntax.js";
import { cursor } from "./cursor.js";

/** Every one is exact as a double. */
export const POWERS_OF_TEN = Float64Array.from({ length: 23 }, (_, power) => Number(`1e${power}`));

const int64 = BigInt64Array.of(1n);
const halves = new Int32Array(int64.buffer);
const LOW_HALF = halves.indexOf(1);

/** Any number, with the value that the exact parser gives. */
export function readNumber(bytes: Uint8Array, view: DataView, start: number): number | bigint | undefined {
  // Signs are often random, and arithmetic can't be mispredicted.
  const negative = ((view.getUint8(start) ^ MINUS) - 1) >>> 31;
  const first = start + negative;
  // The digits are `high` followed by the `lowDigits` digits of `low`. `high` stops at 15, so it is exact.
  let high = 0;
  let low = 0;
  let lowDigits = 0;
  let dot = 0;
  let at = first;
  for (;;) {
    for (; high < 1e11; at += 4) {
      const word = view.getInt32(at, true) ^ 0x30303030;
      if (((word + 0x76767676) | word) & 0x80808080) break;
      high = high * 10_000 + (Math.imul((Math.imul(word, 2561) >>> 8) & 0xff00ff, 6553601) >>> 16);
    }
    for (let digit = view.getUint8(at) - ZERO; digit >= 0 && digit <= 9; digit = view.getUint8(++at) - ZERO) {
      if (high < 1e14) high = high * 10 + digit;
      else {
        low = (low * 10 + digit) | 0;
        lowDigits++;
      }
    }
    if (dot > 0 || view.getUint8(at) !== DOT) break;
    dot = at++;
  }
  const integerDigits = (dot > 0 ? dot : at) - first;
  if (integerDigits === 0 || (view.getUint8(first) === ZERO && integerDigits > 1)) return undefined;
  if (dot > 0 && at === dot + 1) return undefined;
  cursor.at = at;
  let scale = dot > 0 ? at - dot - 1 : 0;
  if ((view.getUint8(at) | 0x20) === 0x65) scale -= readExponent(bytes, at + 1);
  else if (dot === 0 && lowDigits > 0) {
    if (lowDigits <= 4) return longInteger(negative, high, low, lowDigits) ?? BigInt(asciiText(bytes, start, at));
    return integerDigits > MAX_DIGITS ? undefined : BigInt(asciiText(bytes, start, at));
  }
  if (Number.isNaN(scale)) return undefined;
  const size = lowDigits > 7 || scale < 0 || scale > 22 ? Number.NaN : divide(high, low, lowDigits, scale);
  return Number.isNaN(size) ? Number(asciiText(bytes, start, cursor.at)) : size * (1 - 2 * negative);
}

/** For a field that is listed in `bigints`. */
export function readBigint(bytes: Uint8Array, view: DataView, start: number): bigint | undefined {
  const number = readNumber(bytes, view, start);
  if (typeof number === "bigint") return number;
  return Number.isSafeInteger(number) ? BigInt(number as number) : undefined;
}

/** NaN if it has no digits. */
function readExponent(bytes: Uint8Array, start: number): number {
  const first = bytes[start] === MINUS || bytes[start] === 0x2b ? start + 1 : start;
  let exponent = 0;
  let at = first;
  for (; isDigit(bytes[at]); at++) exponent = exponent * 10 + (bytes[at] - ZERO);
  cursor.at = at;
  return at === first ? Number.NaN : bytes[start] === MINUS ? -exponent : exponent;
}

/** An integer of 16 to 19 digits, or undefined near 2^63 and past it. Bigint arithmetic would allocate at each step. */
function longInteger(negative: number, high: number, low: number, lowDigits: number): number | bigint | undefined {
  const sign = 1 - 2 * negative;
  const power = POWERS_OF_TEN[lowDigits];
  const rounded = high * power + low;
  if (rounded <= Number.MAX_SAFE_INTEGER) return sign * rounded;
  if (rounded >= 2 ** 63) return undefined;
  // Wrapping arithmetic gives the low half exactly. The rounding error is far too small to change the high half.
  const lowHalf = Math.imul(Math.imul(high, power) + low, sign) >>> 0;
  halves[LOW_HALF] = lowHalf;
  halves[1 - LOW_HALF] = Math.floor((sign * rounded - lowHalf) / 2 ** 32 + 0.5);
  return int64[0];
}

/** The double nearest to the digits over 10^scale, or NaN if that is too close to call. */
function divide(high: number, low: number, lowDigits: number, scale: number): number {
  const divisor = POWERS_OF_TEN[scale];
  // Both are exact, and a division rounds correctly.
  if (lowDigits === 0) return high / divisor;
  // The digits are exactly `head + rest`. What the first quotient leaves over corrects it.
  const power = POWERS_OF_TEN[lowDigits];
  const head = high * power;
  const rest = productError(high, power) + low;
  const quotient = head / divisor;
  const correction = (head - quotient * divisor - productError(quotient, divisor) + rest) / divisor;
  const result = quotient + correction * (1 + 2 ** -48);
  return result === quotient + correction * (1 - 2 ** -48) ? result : Number.NaN;
}

/** Exactly what `a * b` loses to rounding, by Dekker's method: halves of 26 bits multiply without loss. */
function productError(a: number, b: number): number {
  const aHigh = a * 134217729 - (a * 134217729 - a);
  const bHigh = b * 134217729 - (b * 134217729 - b);
  const aLow = a - aHigh;
  const bLow = b - bHigh;
  return aHigh * bHigh - a * b + aHigh * bLow + aLow * bHigh + aLow * bLow;
}
