import { generate } from "./generate.js";
import { sliceLatin1 } from "./native-text.js";

// A call into Node's native code costs as much as `String.fromCharCode` takes for about this many characters.
export const SHORT_TEXT = 40;
/** Thirteen 7-bit characters and a leading 1 fit three 32-bit words. */
const CACHED_TEXT = 13;
const CACHE_BITS = 13;

type Maker = (bytes: Uint8Array, start: number, end: number) => string;

const makers = new Array<Maker | undefined>(SHORT_TEXT + 1).fill(undefined);
const cachedKeys = new Int32Array(3 << CACHE_BITS);
const cachedTexts = new Array<string | undefined>(1 << CACHE_BITS).fill(undefined);

/** The text of bytes that are known to be ASCII. It is never a slice, so it keeps nothing else alive. */
export function asciiText(bytes: Uint8Array, start: number, end: number): string {
  if (end - start <= CACHED_TEXT) return cachedText(bytes, start, end) as string;
  return end - start <= SHORT_TEXT ? makeShort(bytes, start, end) : sliceLatin1(bytes, start, end);
}

/** The text of the bytes if they are few and ASCII, else undefined. */
export function tryShortAscii(bytes: Uint8Array, start: number, end: number): string | undefined {
  if (end - start <= CACHED_TEXT) return cachedText(bytes, start, end);
  if (end - start > SHORT_TEXT) return undefined;
  let bits = 0;
  for (let at = start; at < end; at++) bits |= bytes[at];
  return bits < 0x80 ? makeShort(bytes, start, end) : undefined;
}

/** A word that repeats is made once. That also saves V8 from hashing it again in every `Map` downstream. */
function cachedText(bytes: Uint8Array, start: number, end: number): string | undefined {
  let low = 1;
  let middle = 0;
  let high = 0;
  let bits = 0;
  for (let at = start; at < end; at++) {
    const byte = bytes[at];
    bits |= byte;
    high = (high << 7) | (middle >>> 25);
    middle = (middle << 7) | (low >>> 25);
    low = (low << 7) | byte;
  }
  if (bits > 0x7f) return undefined;
  const slot = Math.imul(low ^ Math.imul(middle ^ Math.imul(high, 31), 0x85ebca6b), 0x9e3779b1) >>> (32 - CACHE_BITS);
  const key = slot * 3;
  if (cachedKeys[key] === low && cachedKeys[key + 1] === middle && cachedKeys[key + 2] === high) {
    cachedTexts[slot] ??= makeShort(bytes, start, end);
    return cachedTexts[slot];
  }
  // Only a second sighting keeps the string, so that unique ids die young.
  cachedKeys[key] = low;
  cachedKeys[key + 1] = middle;
  cachedKeys[key + 2] = high;
  cachedTexts[slot] = undefined;
  return makeShort(bytes, start, end);
}

function makeShort(bytes: Uint8Array, start: number, end: number): string {
  return (makers[end - start] ?? addMaker(end - start))(bytes, start, end);
}

/** `String.fromCharCode` is only fast with its arguments spelled out, so each length has a function of its own. */
function addMaker(length: number): Maker {
  const codes = Array.from({ length }, (_, i) => `bytes[start + ${i}]`);
  const maker = generate<Maker>(`return (bytes, start) => String.fromCharCode(${codes});`) ?? sliceLatin1;
  makers[length] = maker;
  return maker;
}
