import { isAscii } from "node:buffer";
import { viewOf } from "../../../codecs/byte-runs.js";

/** V8 keeps a whole string alive for as long as a slice of it lives. This is all that a kept line or cell can pin. */
export const WINDOW = 2048;

/** Decodes neighbouring records with one call into Node, since such a call costs more than a short record does. */
export class TextWindow {
  /** After `load`, it holds the record from the returned index to `end`. */
  text = "";
  end = 0;
  /** Changes whenever `text` does. */
  generation = 0;
  /** Whether `text` has one character per byte of `view`. */
  ascii = false;
  view: DataView = new DataView(new ArrayBuffer(0));
  private bytes: Buffer | undefined = undefined;
  private allAscii = false;
  /** `bytes[from]` is `text[index]`. Outside ASCII, the pair moves on with each record. */
  private from = 0;
  private index = 0;
  private to = 0;

  load(bytes: Buffer, start: number, end: number): number {
    if (end > this.to || start < this.from || bytes !== this.bytes) this.move(bytes, start, end);
    if (this.ascii) {
      this.end = end - this.from;
      return start - this.from;
    }
    const first = this.index + utf16Length(this.view, this.from, start);
    this.end = this.index = first + utf16Length(this.view, start, end);
    this.from = end;
    return first;
  }

  private move(bytes: Buffer, start: number, end: number): void {
    if (bytes !== this.bytes) {
      this.bytes = bytes;
      this.view = viewOf(bytes);
      this.allAscii = isAscii(bytes);
    }
    this.generation = (this.generation + 1) & 0xfffffff;
    this.from = start;
    this.index = 0;
    this.to = Math.min(Math.max(end, start + WINDOW), bytes.length);
    this.ascii = this.allAscii || isAscii(bytes.subarray(start, this.to));
    this.text = bytes.toString(this.ascii ? "latin1" : "utf8", start, this.to);
  }
}

/** Of valid UTF-8. It passes over ASCII four bytes at a time. */
function utf16Length(view: DataView, start: number, end: number): number {
  let length = end - start;
  for (let at = start; at < end; ) {
    while (at + 4 < end && (view.getInt32(at, true) & 0x80808080) === 0) at += 4;
    const byte = view.getUint8(at);
    const size = byte < 0x80 ? 1 : byte < 0xe0 ? 2 : byte < 0xf0 ? 3 : 4;
    length -= size === 4 ? 2 : size - 1;
    at += size;
  }
  return length;
}
