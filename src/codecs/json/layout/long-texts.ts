import { asciiText, SHORT_TEXT } from "../../ascii.js";
import { sliceLatin1 } from "../../native-text.js";

/** V8 keeps a whole string alive for as long as a slice of it lives. This is all that a kept text can pin. */
const WINDOW = 1024;

/**
 * A long text takes a call into Node, which costs as much as the rest of its record. So while one buffer is read from front
 * to back, neighbouring ones are slices of one string. Ids and names, which jobs keep most, are too short for that.
 */
class LongTexts {
  private isOpen = false;
  private window = "";
  private from = 0;

  /** Until `close`, all reads must be of the same unchanged bytes, in rising order. */
  open(): void {
    this.isOpen = true;
  }

  close(): void {
    this.isOpen = false;
    this.window = "";
    this.from = 0;
  }

  /** The bytes must be ASCII. */
  read(bytes: Uint8Array, start: number, end: number): string {
    if (end - start <= SHORT_TEXT || end - start > WINDOW / 2 || !this.isOpen) return asciiText(bytes, start, end);
    if (end > this.from + this.window.length) {
      this.from = start;
      this.window = sliceLatin1(bytes, start, Math.min(start + WINDOW, bytes.length));
    }
    return this.window.slice(start - this.from, end - this.from);
  }
}

export const longTexts = new LongTexts();
