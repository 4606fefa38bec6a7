/** The first byte of a stored value. These numbers are a stored format: see docs/formats.md. */
export const UNDEFINED = 0;
export const NULL = 1;
export const FALSE = 2;
export const TRUE = 3;
export const POSITIVE = 4;
export const NEGATIVE = 5;
export const DOUBLE = 6;
export const POSITIVE_BIGINT = 7;
export const NEGATIVE_BIGINT = 8;
export const TEXT = 9;
export const DATE = 10;
export const ARRAY = 11;
export const OBJECT = 12;
export const BARE_OBJECT = 13;
export const MAP = 14;
export const SET = 15;
export const BUFFER = 16;
export const TYPED_ARRAY = 17;
export const ERROR = 18;
/** Only in a batch: an object whose field names get the batch's next shape number. */
export const NEW_SHAPE = 19;
/** Only in a batch: an object with the field names of an earlier one. */
export const KNOWN_SHAPE = 20;
/** A Protobuf message with defaults on its prototype. */
export const MESSAGE = 21;
/** An instance of one of the MongoDB driver's classes. */
export const BSON = 22;
/** An array with named fields too, as the match of a regular expression is. */
export const MATCH = 23;
/** This tag plus n is the whole number n, from 0 to 127. */
export const SMALL = 0x80;

/** How many collections and objects may stand inside one another: twice what the codecs read, and some to wrap it in. */
export const MAX_VALUE_DEPTH = 1100;

/** A typed array is stored with its place in this list. */
export const TYPED_ARRAYS = [
  Uint8Array,
  Int8Array,
  Uint8ClampedArray,
  Int16Array,
  Uint16Array,
  Int32Array,
  Uint32Array,
  Float32Array,
  Float64Array,
  BigInt64Array,
  BigUint64Array,
] as const;
