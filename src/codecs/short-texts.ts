import { viewOf } from "./byte-runs.js";
import { sliceLatin1 } from "./native-text.js";

/** V8 copies a slice of up to this length, so it keeps nothing else alive. */
const MAX_LENGTH = 12;
const WINDOW = 4096;
/** For each length, three words that have the top bit of so many bytes. */
const TOP_BITS = Int32Array.from({ length: 3 * (MAX_LENGTH + 1) }, (_, at) => {
  const bytes = Math.min(Math.max(Math.floor(at / 3) - 4 * (at % 3), 0), 4);
  return 0x80808080 % 256 ** bytes;
});

/** Cuts tiny ASCII texts out of one string for their neighbourhood, which is far cheaper than making each on its own. */
export class ShortTexts {
  private bytes: Uint8Array = new Uint8Array(0);
  private view = viewOf(this.bytes);
  private window = "";
  private from = 0;

  /** Undefined if the text is longer, or not ASCII. The bytes must never change. */
  tryRead(bytes: Uint8Array, start: number, length: number): string | undefined {
    if (length > MAX_LENGTH || start + MAX_LENGTH > bytes.length) return undefined;
    if (bytes !== this.bytes || start < this.from || start + length > this.from + this.window.length) {
      this.move(bytes, start);
    }
    const { view, from } = this;
    const high =
      (view.getInt32(start, true) & TOP_BITS[3 * length]) |
      (view.getInt32(start + 4, true) & TOP_BITS[3 * length + 1]) |
      (view.getInt32(start + 8, true) & TOP_BITS[3 * length + 2]);
    return high === 0 ? this.window.slice(start - from, start - from + length) : undefined;
  }

  private move(bytes: Uint8Array, start: number): void {
    if (bytes !== this.bytes) this.view = viewOf(bytes);
    this.bytes = bytes;
    this.from = start;
    this.window = sliceLatin1(bytes, start, Math.min(start + WINDOW, bytes.length));
  }
}
