import type { ByteWriter } from "./byte-writer.js";

/** Turns one message into a value, and back. */
export interface Codec<T> {
  /** Reads `bytes[start..end)`, by default all of it. The result must not keep `bytes` alive. */
  decode(bytes: Uint8Array, start?: number, end?: number): T;
  encode(value: T): Uint8Array;
  /** @internal Appends what `encode` would return, without allocating it. */
  encodeInto?(value: T, out: ByteWriter): void;
  /**
   * For a codec that has to fetch something, such as a schema. A source calls this before each `decode` and waits for
   * the promise, if there is one. A rejection is a fault of the service, not of the record. `signal` aborts when
   * the job leaves, and the promise should then reject.
   */
  prepareDecode?(bytes: Uint8Array, start: number, end: number, signal?: AbortSignal): Promise<void> | undefined;
  /** A sink waits for this once, before its first `encode`. */
  prepareEncode?(signal?: AbortSignal): Promise<void>;
}
