import { hashKey } from "../codecs/key.js";
import { mix } from "../codecs/key-hash.js";
import { GLOBAL_WINDOW, type Window } from "../time/window.js";

/** The four reasons to come back to a cell, each with a queue of its own. */
export const EVENT = 0;
export const PROCESSING = 1;
export const EXPIRY = 2;
/** Not a time to act at, but one that the output watermark must not pass. */
export const HOLD = 3;
export type Domain = typeof EVENT | typeof PROCESSING | typeof EXPIRY | typeof HOLD;
export const DOMAINS: readonly Domain[] = [EVENT, PROCESSING, EXPIRY, HOLD];

/** Changed since it was last handed to the store. */
export const DIRTY = 1;
/** The store has a version of it. */
export const STORED = 2;
/** Deleted. If it is stored, it stays in the table until the store has been told. */
export const GONE = 4;
/** Used since eviction last passed it. */
export const USED = 8;
/** Shifted by a domain: the stored index has an entry at this cell's present due time. */
export const INDEXED = 16;
/** Shifted by a domain: the stored version has a due time, so the index counts it as live. */
export const COUNTED = 256;
/** On the heap only for the batch in hand, unless it is used again in it. */
export const VISITING = 1 << 12;
export const REUSED = 1 << 13;
/** Too large to be worth packing, or holding something that can't be. */
export const BULKY = 1 << 14;

/** Stands as the window of a page of a list or map. Its key is the collection's id, and its part the page number. */
export const PAGE: Window = Object.freeze({ start: 0, end: 0 });

/** Tells apart several cells of one key and window. */
export type Part = string | number | undefined;

/** The unit of state: what is cached, evicted, stored and scheduled as a whole. */
export class Cell<Data = unknown> {
  /** The next in its bucket of the table. */
  next: Cell<Data> | undefined = undefined;
  flags = USED;
  /** While it is visiting: its packed record, or -1. */
  home = -1;
  /** While it is visiting: the index of its key in the batch in hand, or -1. */
  element = -1;
  /** Its handles in the four due queues, or -1. */
  event = -1;
  processing = -1;
  expiry = -1;
  hold = -1;

  constructor(
    public key: unknown,
    readonly window: Window,
    readonly part: Part,
    /** From `cellHash`. */
    readonly hash: number,
    public data: Data,
  ) {}

  handle(domain: Domain): number {
    return domain === EVENT
      ? this.event
      : domain === PROCESSING
        ? this.processing
        : domain === EXPIRY
          ? this.expiry
          : this.hold;
  }

  setHandle(domain: Domain, handle: number): void {
    if (domain === EVENT) this.event = handle;
    else if (domain === PROCESSING) this.processing = handle;
    else if (domain === EXPIRY) this.expiry = handle;
    else this.hold = handle;
  }
}

const BELOW_GROUP = 0x1ffffff;

/** Mixes the window and part into a key's hash, and leaves alone the top bits, which are its key group. */
export function cellHash(keyHash: number, window: Window, part: Part): number {
  const salt = window === GLOBAL_WINDOW ? 0 : mix(Math.imul(window.start | 0, 31) + (window.end | 0));
  // A part is mixed once more, or one that equals its key would cancel it, and all such cells would share a bucket.
  return keyHash ^ ((part === undefined ? salt : salt ^ mix(hashKey(part) + 0x3c6ef372)) & BELOW_GROUP);
}

/** The hash of a cell's key: mixing the same window and part in again takes them out. */
export function keyHashOf({ hash, window, part }: Cell): number {
  return cellHash(hash, window, part);
}

/** Stands as the key's hash for a collection's pages, which belong to the group of the cell that holds it. */
export function collectionHash(group: number, id: number): number {
  return (group << 25) | (mix(id | 0) >>> 7);
}
