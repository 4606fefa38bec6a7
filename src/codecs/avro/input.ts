import { MillraceError } from "../../base/errors.js";
import { readUtf8 } from "../utf8.js";

/** The most records that may be open at once. */
export const MAX_DEPTH = 512;
/** Items such as null take no bytes, so the size of a message doesn't bound their number. */
const MAX_EMPTY_ITEMS = 1 << 16;

const floats = new DataView(new ArrayBuffer(8));

/** Avro's primitives from one message. No count or length in damaged bytes can make it read or loop past the end. */
export class AvroInput {
  private at: number;
  private itemsLeft: number;
  private depth = 0;

  constructor(
    private readonly buffer: Uint8Array,
    private readonly start: number,
    private readonly end: number,
  ) {
    this.at = start;
    this.itemsLeft = end - start + MAX_EMPTY_ITEMS;
  }

  boolean(): boolean {
    const byte = this.buffer[this.skip(1)];
    if (byte > 1) throw this.invalid(`a boolean is ${byte}`);
    return byte === 1;
  }

  int(): number {
    const value = this.long();
    if (typeof value !== "number" || (value | 0) !== value) throw this.invalid("an int has more than 32 bits");
    return value;
  }

  /** A bigint only past 2^53, as in JSON. */
  long(): number | bigint {
    const { buffer } = this;
    let { at } = this;
    let byte = 0x80;
    let low = 0;
    let high = 0;
    // At most ten bytes are looked at, so it is enough to check the end afterwards.
    for (let shift = 0; byte >= 0x80 && shift < 28; shift += 7) {
      byte = buffer[at++];
      low |= (byte & 0x7f) << shift;
    }
    for (let scale = 1; byte >= 0x80 && scale <= 2 ** 35; scale *= 128) {
      byte = buffer[at++];
      high += (byte & 0x7f) * scale;
    }
    this.skip(at - this.at);
    if (high === 0 && byte < 0x80) return (low >>> 1) ^ -(low & 1);
    if (byte >= 0x80 || high >= 2 ** 36) throw this.invalid("a long has more than 64 bits");
    const size = high * 2 ** 27 + (low >>> 1) + (low & 1);
    if (size <= Number.MAX_SAFE_INTEGER) return low & 1 ? -size : size;
    const bits = (BigInt(high) << 27n) | BigInt(low >>> 1);
    return low & 1 ? ~bits : bits;
  }

  float(): number {
    floats.setInt32(0, this.word(this.skip(4)), true);
    return floats.getFloat32(0, true);
  }

  double(): number {
    const at = this.skip(8);
    floats.setInt32(0, this.word(at), true);
    floats.setInt32(4, this.word(at + 4), true);
    return floats.getFloat64(0, true);
  }

  string(): string {
    return readUtf8(this.buffer, this.skip(this.int()), this.at, this.start);
  }

  bytes(size = this.int()): Uint8Array {
    return new Uint8Array(this.buffer.subarray(this.skip(size), this.at));
  }

  /** Picks from the symbols of an enum or the branches of a union. */
  choice<Choice>(choices: readonly Choice[]): Choice {
    const index = this.int();
    if (index < 0 || index >= choices.length) throw this.invalid(`there is no choice ${index} among ${choices.length}`);
    return choices[index];
  }

  /** The number of items in the next block of an array or map; 0 ends it. */
  block(): number {
    const count = this.int();
    // A negative count is followed by the block's size in bytes.
    if (count < 0) this.long();
    this.itemsLeft -= Math.abs(count);
    if (this.itemsLeft < 0) throw this.invalid(`a block of ${Math.abs(count)} items can't fit the message`);
    return Math.abs(count);
  }

  enter(): void {
    if (++this.depth > MAX_DEPTH) throw this.invalid(`records are nested past the limit of ${MAX_DEPTH} levels`);
  }

  leave(): void {
    this.depth--;
  }

  finish(): void {
    if (this.at < this.end) throw this.invalid(`${this.end - this.at} bytes are left over`);
  }

  private word(at: number): number {
    const { buffer } = this;
    return buffer[at] | (buffer[at + 1] << 8) | (buffer[at + 2] << 16) | (buffer[at + 3] << 24);
  }

  private skip(count: number): number {
    const { at } = this;
    if (count < 0 || count > this.end - at) throw this.invalid(count < 0 ? "a length is negative" : "it is cut off");
    this.at = at + count;
    return at;
  }

  private invalid(cause: string): MillraceError {
    const advice = "Check that it was written with this schema, and whether it needs the registry option.";
    return new MillraceError("BAD_AVRO", `The Avro is invalid at byte ${this.at - this.start}: ${cause}. ${advice}`);
  }
}
