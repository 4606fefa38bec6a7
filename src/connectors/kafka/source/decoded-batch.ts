import type { BadRecord, Origin, SourceBatch } from "../../../graph/source.js";
import { RecordCursor } from "../records/record-cursor.js";
import type { KafkaPosition } from "./position.js";

const MAX_BYTES = 4 * 1024 * 1024;

/** The elements of one batch for the engine, and where each came from. */
export class DecodedBatch<T> {
  /** Until `finish`, only the first `count` are there. */
  readonly values: T[];
  count = 0;
  readonly failures: BadRecord[] = [];
  readonly timestamps: Float64Array;
  readonly offsets: Float64Array;
  /** Where each record starts in its buffer. */
  readonly starts: Int32Array;
  /** Each buffer of records, with the index of the first element that came from it. */
  readonly buffers: { first: number; bytes: Buffer }[] = [];
  /** How many more records, and bytes of them, may be walked. */
  recordsLeft: number;
  bytesLeft = MAX_BYTES;
  private readonly from: KafkaPosition;

  constructor(from: KafkaPosition, capacity: number) {
    this.from = from;
    this.values = new Array<T>(capacity);
    this.recordsLeft = capacity;
    const memory = new ArrayBuffer(capacity * 20);
    this.timestamps = new Float64Array(memory, 0, capacity);
    this.offsets = new Float64Array(memory, capacity * 8, capacity);
    this.starts = new Int32Array(memory, capacity * 16, capacity);
  }

  get bytesWalked(): number {
    return MAX_BYTES - this.bytesLeft;
  }

  origin(offset: number): Origin {
    return { topic: this.from.topic, partition: this.from.partition, offset };
  }

  finish(position: KafkaPosition, behind: boolean, lag: number | undefined): SourceBatch<T, KafkaPosition> {
    const { from, values, count, failures, offsets } = this;
    values.length = count;
    return {
      values,
      failures,
      position,
      behind,
      lag,
      timestamps: this.timestamps.subarray(0, count),
      origin: (index) => this.origin(offsets[index]),
      raw: (index) => this.raw(index),
      positionAfter: (taken) => (taken === 0 ? from : { ...from, offset: offsets[taken - 1] + 1 }),
    };
  }

  private raw(index: number): Uint8Array | null {
    const record = new RecordCursor("");
    record.revisit(this.buffers.findLast(({ first }) => first <= index)?.bytes as Buffer, this.starts[index]);
    return record.copy(record.valueStart, record.valueLength);
  }
}
