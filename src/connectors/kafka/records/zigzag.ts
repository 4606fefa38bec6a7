// Kafka's signed varints, for integers of up to 52 bits.

function unsigned(value: number): number {
  return value < 0 ? -2 * value - 1 : 2 * value;
}

const isSmall = (value: number): boolean => value < 0x20000000 && value > -0x20000000;

export function zigzagSize(value: number): number {
  // Its bits in sevens, rounded up: 37/256 is close enough to 1/7.
  if (isSmall(value)) return Math.imul(38 - Math.clz32(((value << 1) ^ (value >> 31)) | 1), 37) >> 8;
  let size = 5;
  for (let bits = unsigned(value), limit = 2 ** 35; bits >= limit; limit *= 128) size++;
  return size;
}

/** Gives the position after it. */
export function writeZigzag(bytes: Uint8Array, start: number, value: number): number {
  let at = start;
  let bits = (value << 1) ^ (value >> 31);
  if (!isSmall(value)) {
    let rest = unsigned(value);
    for (; rest > 0x3fffffff; rest = Math.floor(rest / 128)) bytes[at++] = (rest & 0x7f) | 0x80;
    bits = rest | 0;
  }
  for (; bits > 0x7f; bits >>= 7) bytes[at++] = (bits & 0x7f) | 0x80;
  bytes[at] = bits;
  return at + 1;
}
