// Kafka's signed varints, for integers of up to 52 bits.

function unsigned(value: number): number {
  return value < 0 ? -2 * value - 1 : 2 * value;
}

export function zigzagSize(value: number): number {
  let size = 1;
  for (let bits = unsigned(value), limit = 128; bits >= limit; limit *= 128) size++;
  return size;
}

/** Gives the position after it. */
export function writeZigzag(bytes: Uint8Array, start: number, value: number): number {
  let at = start;
  let rest = unsigned(value);
  for (; rest > 0x7fffffff; rest = Math.floor(rest / 128)) bytes[at++] = (rest & 0x7f) | 0x80;
  for (; rest > 0x7f; rest >>>= 7) bytes[at++] = (rest & 0x7f) | 0x80;
  bytes[at] = rest;
  return at + 1;
}
