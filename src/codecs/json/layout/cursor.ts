/**
 * What generated decoders and their readers agree on:
 *
 * - A record's last byte is `}` or `]`, so a run of digits or spaces ends inside it with no check of the position. In a
 *   run of lines, `end` is the last line feed, which does the same.
 * - `PADDING` bytes after the record can be read, so a whole word may be loaded at any position inside it.
 * - A reader or decoder starts inside the record, returns the value and leaves the position after it in `cursor.at`.
 * - A reader that is in any doubt returns undefined, and the general parser gets the whole record.
 */
export const cursor = { at: 0 };

export const PADDING = 8;

export type Reader<Value> = (bytes: Uint8Array, view: DataView, start: number, end: number) => Value | undefined;
