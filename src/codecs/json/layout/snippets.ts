// Pieces of generated code. They read `view` at `at`, move `at` past what they took, and `return` to give up.

/** A test for constant text, eight bytes at a time. `follows` says that more of the record must come after it. */
export function textIsNext(spelling: string, follows: boolean): string {
  const bytes = Buffer.from(spelling, "latin1");
  const tests = [`at + ${bytes.length} ${follows ? "<" : "<="} end`];
  for (let done = 0; done < bytes.length; ) {
    const left = bytes.length - done;
    // The last load overlaps the one before it. Two doubles are equal only if their bits are, zeros and NaN aside;
    // JSON has no zero bytes.
    const from = Math.min(done, bytes.length - 8);
    const double = left > 4 && from >= 0 ? bytes.readDoubleLE(from) : Number.NaN;
    if (Number.isFinite(double)) {
      tests.push(`view.getFloat64(at + ${from}, true) === ${double}`);
      done += 8;
    } else if (left > 1 && bytes.length >= 4) {
      const wordFrom = Math.min(done, bytes.length - 4);
      tests.push(`view.getInt32(at + ${wordFrom}, true) === ${bytes.readInt32LE(wordFrom)}`);
      done += 4;
    } else tests.push(`view.getUint8(at + ${done}) === ${bytes[done++]}`);
  }
  return tests.join(" && ");
}

export function call(target: string, expression: string): string {
  return `${target} = ${expression}; if (${target} === undefined) return; at = cursor.at;`;
}

/** Leaves the next byte that is not white space in `byte`. */
export function skipSpace(oneLine: boolean): string {
  const lineEnd = oneLine ? "" : " || byte === 10 || byte === 13";
  return `while ((byte = view.getUint8(at)) <= 32 && (byte === 32 || byte === 9${lineEnd})) at++;`;
}

export function boolean(target: string): string {
  // "true" is as likely as "false", so the choice is made with arithmetic: only "f" has bit 4 clear.
  return `{
    const long = (~byte >> 4) & 1;
    if (view.getInt32(at + long, true) !== (0x65757274 ^ (-long & ${0x65757274 ^ 0x65736c61}))) return;
    at += 4 + long;
    ${target} = long === 0;
  }`;
}

/** The value of four digits, the first in the lowest byte. */
const fourDigits = (word: string): string => `(Math.imul((Math.imul(${word}, 2561) >>> 8) & 0xff00ff, 6553601) >>> 16)`;

/**
 * Leaves the byte after the digits, XOR 0x30, lowest in `word`. The last up to three are taken with no branch:
 * lengths vary, and V8 throws a function's code away when it first takes a branch.
 */
const DIGITS = `
  for (;;) {
    word = view.getInt32(at, true) ^ 0x30303030;
    bits = ((word + 0x76767676) | word) & 0x80808080;
    if (bits !== 0) break;
    digits = digits * 10000 + ${fourDigits("word")};
    at += 4;
  }
  bits = 24 - Math.clz32(bits & (~bits + 1));
  digits = digits * POWERS_OF_TEN[bits >> 3] + ${fourDigits("(word << 8) << (24 - bits)")};
  word >>= bits;
  at += bits >> 3;`;

/**
 * The usual case of `readNumber`, spelled out so that the double stays in a register. Up to 15 digits are exact, and
 * so is a power of ten, so one division rounds correctly.
 */
export function shortNumber(target: string, fractions: boolean): string {
  return `{
    const start = at, negative = ((byte ^ 45) - 1) >>> 31, first = at += negative;
    let digits = 0, word = 0, bits = 0, scale = 0;
    ${DIGITS}
    let plain = at > first && (view.getUint8(first) !== 48 || at === first + 1);
    ${fractions ? `if ((word & 255) === 30) { const dot = ++at; ${DIGITS} scale = at - dot; if (scale === 0) return; }` : ""}
    if (plain && at - first < ${fractions ? "16 + (scale > 0 ? 1 : 0)" : 16} && (word & 223) !== 85 && (word & 255) !== 30) {
      ${target} = digits${fractions ? " / POWERS_OF_TEN[scale]" : ""} * (1 - 2 * negative);
    } else { ${call(target, "readNumber(bytes, view, start)")} }
  }`;
}
