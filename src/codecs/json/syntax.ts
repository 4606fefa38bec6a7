/** The most objects and arrays that may be open at once, in reading and in writing. */
export const MAX_DEPTH = 512;
/** The most digits of an integer. Making a bigint takes time that grows faster than its length. */
export const MAX_DIGITS = 1000;
/** An integer with fewer digits is always exact as a double. */
export const UNSAFE_DIGITS = 16;

export const LF = 0x0a;
export const CR = 0x0d;
export const QUOTE = 0x22;
export const COMMA = 0x2c;
export const MINUS = 0x2d;
export const DOT = 0x2e;
export const ZERO = 0x30;
export const COLON = 0x3a;
export const OPEN_ARRAY = 0x5b;
export const BACKSLASH = 0x5c;
export const CLOSE_ARRAY = 0x5d;
export const OPEN_OBJECT = 0x7b;
export const CLOSE_OBJECT = 0x7d;

export function isDigit(byte: number): boolean {
  return byte >= 0x30 && byte <= 0x39;
}

export function isSpace(byte: number): boolean {
  return byte === 0x20 || byte === 0x0a || byte === 0x0d || byte === 0x09;
}

/**
 * Looks at four bytes of a string at once, and sets the top bit of the first that is a quote, a backslash, a control
 * character or not ASCII. Flipping bit 1 moves the quote next to the control characters, so one subtraction finds both.
 */
export function markUnusual(word: number): number {
  return (word | ((word ^ 0x02020202) - 0x21212121) | ((word ^ 0x5c5c5c5c) - 0x01010101)) & 0x80808080;
}
