import { encodeValue } from "../../codecs/value.js";
import type { SinkBatch, SinkEncoder } from "../../graph/sink.js";
import type { SinkPort } from "../../kernel/operator.js";

/** A worker's end of a committed sink. It keeps what it has encoded until that is taken for the outbox. */
export class EncodingPort implements SinkPort {
  /** How far the input has come, counting all that was encoded. */
  complete = -Infinity;
  private payloads: Uint8Array[] = [];

  constructor(
    private readonly encode: SinkEncoder<unknown, unknown>,
    private readonly onPayload: (bytes: number) => void,
  ) {}

  write(batch: SinkBatch<unknown>): void {
    const payload = this.encode(batch);
    if (payload === undefined) return;
    const stored = encodeValue(payload);
    this.payloads.push(stored);
    this.onPayload(stored.length);
  }

  completeUntil(time: number): void {
    this.complete = time;
  }

  take(): Uint8Array[] {
    return this.payloads.splice(0);
  }
}
