// An outbox entry, which is a stored format: a version byte, then for each record
//
//   1 byte   the length of its topic's name, or 0 for the topic of the record before; then that name
//   4 bytes  the size of its body
//   4 bytes  its key's hash, or -1 if it has no key
//   8 bytes  its timestamp, as a double
//   the body: key, value and headers, exactly as in a Kafka record
//
// Numbers are little-endian. The partition is chosen when it is published, so encoding needs no connection, and all
// that is left to do for a record then is to put its offset and time in front of the body.

import { MillraceError } from "../../../base/errors.js";
import { asBuffer, ByteReader, damaged } from "../../../codecs/byte-reader.js";
import { viewOf } from "../../../codecs/byte-runs.js";
import { ByteWriter } from "../../../codecs/byte-writer.js";
import type { Codec } from "../../../codecs/codec.js";
import { partitionHash } from "../records/partition-hash.js";
import { writeZigzag, zigzagSize } from "../records/zigzag.js";

const VERSION = 1;
export const FIELD = { size: 0, hash: 4, timestamp: 8, body: 16 } as const;
export const NO_KEY = -1;
/** A broker hangs up on a request of over 100 MB without saying why, so a record that large could never be told apart. */
const MAX_RECORD = 64 * 1024 * 1024;

export type FieldCodec<T> = Pick<Codec<T>, "encode" | "encodeInto">;

/** For each record call `begin`, `key`, `field` for the value, `count` and two fields per header, and `end`. */
export class PayloadWriter {
  private out = new ByteWriter(64 * 1024);
  private topic = "";
  private nextTopic = "";
  private record = 0;
  /** Where the last whole record ends. */
  private complete = 1;

  /** It drops what an unfinished record left. */
  begin(topic: string, timestamp: number): void {
    const { out } = this;
    out.length = this.complete;
    out.byte(topic === this.topic ? 0 : topic.length);
    if (topic !== this.topic) out.utf8(topic);
    this.nextTopic = topic;
    out.reserve(FIELD.body);
    this.record = out.length;
    out.view.setFloat64(this.record + FIELD.timestamp, timestamp, true);
    out.length += FIELD.body;
  }

  key<T>(key: T | null, codec: FieldCodec<T>): void {
    const { out } = this;
    const start = this.field(key, codec, 1);
    out.view.setInt32(
      this.record + FIELD.hash,
      key === null ? NO_KEY : partitionHash(out.buffer, start, out.length),
      true,
    );
  }

  /** `guess` is how many bytes its length will take. Gives where its content starts. */
  field<T>(value: T | null, codec: FieldCodec<T>, guess: number): number {
    const { out } = this;
    if (value === null) {
      this.count(-1);
      return out.length;
    }
    const at = out.length;
    out.reserve(guess);
    out.length += guess;
    if (codec.encodeInto) codec.encodeInto(value, out);
    else out.bytes(codec.encode(value));
    const length = out.length - at - guess;
    const width = zigzagSize(length);
    if (width !== guess) {
      out.reserve(width);
      out.buffer.copyWithin(at + width, at + guess, out.length);
      out.length += width - guess;
    }
    return writeZigzag(out.buffer, at, length);
  }

  count(count: number): void {
    this.out.reserve(5);
    this.out.length = writeZigzag(this.out.buffer, this.out.length, count);
  }

  /** In place of `count` and the fields, for the headers of another record. */
  headers(encoded: Uint8Array): void {
    this.out.bytes(encoded);
  }

  /** Gives the size of the record's body. */
  end(): number {
    const size = this.out.length - this.record - FIELD.body;
    if (size > MAX_RECORD) {
      throw new MillraceError(
        "KAFKA_RECORD_REFUSED",
        `The record has ${size} bytes, and toKafka writes at most 64 MB.`,
      );
    }
    this.out.view.setInt32(this.record + FIELD.size, size, true);
    this.topic = this.nextTopic;
    this.complete = this.out.length;
    return size;
  }

  /** The whole records since the last call, if there are any. */
  take(): Uint8Array | undefined {
    this.out.buffer[0] = VERSION;
    this.out.length = this.complete;
    const payload = this.complete > 1 ? this.out.take() : undefined;
    if (this.out.buffer.length > MAX_RECORD / 4) this.out = new ByteWriter(64 * 1024);
    this.complete = 1;
    this.topic = "";
    return payload;
  }
}

/** An entry that is being published. A record is known by where its fields start. */
export class Payload {
  readonly entry: number;
  readonly bytes: Buffer;
  readonly view: DataView;

  constructor(entry: number, bytes: Uint8Array) {
    if (bytes[0] !== VERSION) {
      const message = `A Kafka outbox entry has version ${bytes[0]}, not ${VERSION}; use the Millrace that wrote it.`;
      throw new MillraceError("NEWER_FORMAT", message);
    }
    this.entry = entry;
    this.bytes = asBuffer(bytes);
    this.view = viewOf(bytes);
  }

  forEach(visit: (topic: string, record: number) => void): void {
    const { bytes, view } = this;
    let topic = "";
    for (let at = 1; at < bytes.length; ) {
      const record = at + 1 + bytes[at];
      if (record + FIELD.body > bytes.length) throw damaged("a Kafka outbox entry is cut off");
      if (record > at + 1) topic = bytes.toString("latin1", at + 1, record);
      at = record + FIELD.body + view.getUint32(record + FIELD.size, true);
      if (at > bytes.length) throw damaged("a Kafka outbox entry is cut off");
      visit(topic, record);
    }
  }

  /** For reporting a record. The key, the value and the encoded headers are views. */
  describe(record: number): { size: number; key: Buffer | null; value: Buffer | null; headers: Buffer } {
    const reader = new ByteReader(this.bytes, record + FIELD.body);
    const field = () => {
      const length = reader.varint();
      return length % 2 === 1 ? null : reader.bytes(length / 2);
    };
    const size = this.view.getInt32(record + FIELD.size, true);
    const [key, value] = [field(), field()];
    return { size, key, value, headers: this.bytes.subarray(reader.position, record + FIELD.body + size) };
  }
}
