export { csv } from "./csv/csv.js";
export type { CsvOptions } from "./csv/settings.js";
export type { Format } from "./formats/format.js";
export { jsonArray } from "./formats/json-array.js";
export { jsonLines } from "./formats/json-lines.js";
export { type LinesOptions, lines } from "./formats/lines.js";
export { type FromFilesOptions, fromFiles } from "./from-files.js";
export { type ToFilesOptions, toFiles } from "./to-files.js";
