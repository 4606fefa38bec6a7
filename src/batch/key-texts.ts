// Long keys are mostly joined from parts, as `${user}/${topic}` is. V8 keeps such a string as a rope, and each hash or copy
// of it then costs several times what it should. Joining all of a batch's keys and encoding that once is far cheaper.
import { type ByteReader, damaged } from "../codecs/byte-reader.js";
import { viewOf } from "../codecs/byte-runs.js";
import type { ByteWriter } from "../codecs/byte-writer.js";
import { hashAscii } from "../codecs/key-hash.js";
import { sliceLatin1 } from "../codecs/native-text.js";
import { TEXT } from "../codecs/value/tags.js";

/** V8 makes no rope or slice shorter than this. */
const MIN_LENGTH = 13;
const MAX_LENGTH = 512;
/** Keys that are read are slices of strings of about this length, which is all that a kept one can pin. */
const WINDOW = 2048;

export function isLongText(key: unknown): key is string {
  return typeof key === "string" && key.length >= MIN_LENGTH && key.length <= MAX_LENGTH;
}

/** The bytes of a batch's keys, if all of them are long ASCII texts. */
export class KeyTexts {
  private constructor(
    private readonly bytes: Uint8Array,
    private readonly view: DataView,
    /** Where each key starts and ends. */
    private readonly spans: Int32Array,
  ) {}

  /** Undefined if any is not ASCII. */
  static of(keys: readonly string[]): KeyTexts | undefined {
    const joined = keys.join("");
    if (Buffer.byteLength(joined) !== joined.length) return undefined;
    const bytes = Buffer.from(joined, "latin1");
    const spans = new Int32Array(2 * keys.length);
    for (let i = 0, at = 0; i < keys.length; i++) {
      spans[2 * i] = at;
      at += keys[i].length;
      spans[2 * i + 1] = at;
    }
    return new KeyTexts(bytes, viewOf(bytes), spans);
  }

  /** Reads what `write` wrote. */
  static read(input: ByteReader, count: number): KeyTexts {
    const spans = new Int32Array(2 * count);
    const first = input.position;
    for (let i = 0; i < count; i++) {
      const length = input.varint();
      if (length > MAX_LENGTH) throw damaged("a key is longer than its form allows");
      spans[2 * i] = input.skip(length) - first;
      spans[2 * i + 1] = input.position - first;
    }
    const bytes = Buffer.from(input.buffer.subarray(first, input.position));
    return new KeyTexts(bytes, viewOf(bytes), spans);
  }

  write(out: ByteWriter): void {
    const { view, spans } = this;
    for (let at = 0; at < spans.length; at += 2) {
      out.varint(spans[at + 1] - spans[at]);
      out.run(view, spans[at], spans[at + 1] - spans[at]);
    }
  }

  /** Only for those that were read, whose spans are in order. */
  toKeys(): string[] {
    const { bytes, spans } = this;
    const keys = new Array<string>(spans.length / 2);
    let window = "";
    for (let i = 0, from = 0; i < keys.length; i++) {
      if (spans[2 * i + 1] > from + window.length) {
        from = spans[2 * i];
        window = sliceLatin1(bytes, from, Math.min(from + WINDOW, bytes.length));
      }
      keys[i] = window.slice(spans[2 * i] - from, spans[2 * i + 1] - from);
    }
    return keys;
  }

  /** What `hashKey` gives for each. */
  hashInto(hashes: Int32Array): void {
    const { bytes, spans } = this;
    for (let at = 0; at < spans.length; at += 2) hashes[at >> 1] = hashAscii(bytes, spans[at], spans[at + 1]);
  }

  /** What `writeKey` writes for one. */
  writeKey(out: ByteWriter, index: number): void {
    const start = this.spans[2 * index];
    const length = this.spans[2 * index + 1] - start;
    out.byte(TEXT);
    out.varint(2 * length);
    out.run(this.view, start, length);
  }

  select(indexes: Int32Array, count: number): KeyTexts {
    const spans = new Int32Array(2 * count);
    for (let i = 0; i < count; i++) {
      spans[2 * i] = this.spans[2 * indexes[i]];
      spans[2 * i + 1] = this.spans[2 * indexes[i] + 1];
    }
    return new KeyTexts(this.bytes, this.view, spans);
  }
}
