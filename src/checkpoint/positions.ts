// How far sources have read and sinks have published, as every runner stores it. These are stored formats.

import type { OutboxEntry } from "../graph/sink.js";
import type { Split } from "../graph/source.js";

/** What a checkpoint holds of a source, besides its splits. */
export interface SourceState {
  /** Infinity once it has ended. */
  readonly watermark: number;
  /** The highest timestamp of the splits that have finished. */
  readonly highest: number;
  /** How many elements count towards its `limit`. */
  readonly count: number;
}

export const FRESH_SOURCE: SourceState = { watermark: -Infinity, highest: -Infinity, count: 0 };

/** A split as a checkpoint holds it. */
export interface SplitState extends Split<unknown> {
  readonly finished: boolean;
  /** Its highest timestamp. */
  readonly highest: number;
}

/** `ordinal` is the order in which it was found, which a restart keeps. */
export type SplitRecord = SplitState & { readonly ordinal: number };

/** Its payload is in the stored form of a value. */
export type StoredEntry = OutboxEntry<Uint8Array>;

/** What a checkpoint holds of an outbox, besides its entries. */
export interface OutboxState {
  readonly nextNumber: number;
  /** The last entry that the sink's marker is known to cover. */
  readonly marked: number;
  /** True if the run that stored this published ahead of its checkpoints. */
  readonly eager: boolean;
}

export const FRESH_OUTBOX: OutboxState = { nextNumber: 1, marked: 0, eager: false };
