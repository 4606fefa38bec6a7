import { isAscii } from "node:buffer";

/** V8 keeps a whole string alive for as long as a slice of it lives. This is all that a kept line or cell can pin. */
const WINDOW = 2048;

/** Decodes neighbouring records with one call into Node, since such a call costs more than a short record does. */
export class TextWindow {
  /** After `load`, it holds the record from the returned index to `end`. */
  text = "";
  end = 0;
  /** Changes whenever `text` does. */
  generation = 0;
  private bytes: Buffer | undefined = undefined;
  private from = 0;
  private to = 0;
  private ascii = false;
  private allAscii = false;

  load(bytes: Buffer, start: number, end: number): number {
    if (end > this.to || start < this.from || bytes !== this.bytes) this.move(bytes, start, end);
    if (this.ascii) {
      this.end = end - this.from;
      return start - this.from;
    }
    this.text = bytes.toString("utf8", start, end);
    this.generation = (this.generation + 1) & 0xfffffff;
    this.end = this.text.length;
    return 0;
  }

  private move(bytes: Buffer, start: number, end: number): void {
    if (bytes !== this.bytes) this.allAscii = isAscii(bytes);
    this.bytes = bytes;
    this.generation = (this.generation + 1) & 0xfffffff;
    this.from = start;
    this.to = Math.min(Math.max(end, start + WINDOW), bytes.length);
    this.ascii = this.allAscii || isAscii(bytes.subarray(start, this.to));
    if (this.ascii) this.text = bytes.toString("latin1", start, this.to);
  }
}
