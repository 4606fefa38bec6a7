// What Buffer's `write` and `toString` call in the end. They take any Uint8Array, and the way there costs as much again.
type Slice = (this: Uint8Array, start: number, end: number) => string;

const latin1Slice: Slice = Buffer.prototype.latin1Slice;
const utf8Slice: Slice = Buffer.prototype.utf8Slice;
const utf8Write: (this: Uint8Array, text: string, at: number, room: number) => number = Buffer.prototype.utf8Write;

export function sliceLatin1(bytes: Uint8Array, start: number, end: number): string {
  return latin1Slice.call(bytes, start, end);
}

/** What is not UTF-8 becomes U+FFFD. */
export function sliceUtf8(bytes: Uint8Array, start: number, end: number): string {
  return utf8Slice.call(bytes, start, end);
}

/** There must be room for three bytes a character. Returns how many it took, which is one each only for ASCII. */
export function writeUtf8(bytes: Uint8Array, text: string, at: number): number {
  return utf8Write.call(bytes, text, at, text.length * 3);
}
