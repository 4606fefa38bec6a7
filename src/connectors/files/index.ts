// Files as a source and a sink. A split is a file or a range of one, and its position is a byte offset. The sink
// appends to hidden parts, and renames each when it is whole.
//
// The invariant: a visible part never changes, and a position is only used on the bytes that it was taken in. It needs
// a file system with atomic renames.

export { csv } from "./csv/csv.js";
export type { CsvOptions } from "./csv/settings.js";
export type { Format } from "./formats/format.js";
export { jsonArray } from "./formats/json-array.js";
export { jsonLines } from "./formats/json-lines.js";
export { type LinesOptions, lines } from "./formats/lines.js";
export { type FromFilesOptions, fromFiles } from "./from-files.js";
export { type ToFilesOptions, toFiles } from "./to-files.js";
