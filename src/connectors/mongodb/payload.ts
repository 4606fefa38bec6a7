// A stored format. An outbox entry is one byte, the version, and then BSON documents back to back.
import type { Document } from "mongodb";
import { MillraceError } from "../../base/errors.js";
import { ByteWriter } from "../../codecs/byte-writer.js";
import type { Bson } from "./connection.js";
import { badDocument } from "./document.js";

const VERSION = 1;

/** MongoDB's 16 MB, less room for a default `_id`, the `_version`, and the filter that repeats the `_id`. */
const MAX_DOCUMENT_BYTES = 16 * 1024 * 1024 - 1024;
const MAX_ID_BYTES = 8 * 1024;

export { EXACT } from "../../codecs/value/bson.js";

export class PayloadWriter {
  private readonly out = new ByteWriter();

  constructor(private readonly bson: Bson) {
    this.out.byte(VERSION);
  }

  add(document: Document): void {
    // Measured first: past the end of its buffer, the driver's serialiser cuts strings short.
    const size = this.bson.calculateObjectSize(document);
    if (size > MAX_DOCUMENT_BYTES) {
      throw badDocument(`The document has ${size} bytes, over the limit of ${MAX_DOCUMENT_BYTES}; split it.`);
    }
    if (size > MAX_ID_BYTES && this.bson.calculateObjectSize({ _id: document._id }) > MAX_ID_BYTES) {
      throw badDocument(`The _id has more than ${MAX_ID_BYTES} bytes; use a hash of it.`);
    }
    this.out.bytes(this.bson.serialize(document));
  }

  finish(): Uint8Array | undefined {
    return this.out.length > 1 ? this.out.take() : undefined;
  }
}

export function* readPayload(payload: Uint8Array): Generator<Buffer> {
  if (payload[0] !== VERSION) throw unknownVersion("output", payload[0]);
  const bytes = Buffer.from(payload.buffer, payload.byteOffset, payload.length);
  for (let start = 1; start < bytes.length; ) {
    const end = start + Math.max(5, bytes.readInt32LE(start));
    yield bytes.subarray(start, end);
    start = end;
  }
}

export function unknownVersion(what: "output" | "position" | "marker", version: unknown): MillraceError {
  return new MillraceError(
    "NEWER_FORMAT",
    `The job's stored MongoDB ${what} has the format ${version}, which this Millrace can't read; run the version that wrote it.`,
  );
}
