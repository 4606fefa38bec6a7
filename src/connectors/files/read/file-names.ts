// A name on disk is any bytes. In a path, a byte of a name that is not UTF-8 is written as a NUL, which no name can
// hold, and two hexadecimal digits. So a path is always well-formed text, and can be stored in a checkpoint.
import { isUtf8 } from "node:buffer";
import { basename } from "node:path";

/** The names that editors, browsers and copying tools give to files that they are still writing. */
const IN_PROGRESS = /^(\.|~\$)|(~|\.(tmp|temp|part|partial|filepart|crdownload|download|inprogress|swp|_COPYING_))$/i;
/** What Hadoop, Spark, Databricks and operating systems keep beside the data. Other names with a _ in front are data. */
const MARKER =
  /^(_(SUCCESS|FAILURE|temporary|logs|metadata|common_metadata|spark_metadata|delta_log|(committed|started)_(vacuum)?\d+)|.*_\$folder\$|__MACOSX|Thumbs\.db|desktop\.ini|lost\+found)$/;
/** What rotation adds to a name: a number or a date, and .gz. */
const ROTATION = /(\.\d+|[._-]\d{4}-?\d\d-?\d\d[\dT_.:-]*|\.old|\.bak)?(\.gz)?$/i;

export function nameFrom(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  return bytes.toString("latin1").replace(/[\x80-\xff]/g, (char) => `\0${char.charCodeAt(0).toString(16)}`);
}

export function onDisk(path: string): string | Buffer {
  if (!path.includes("\0")) return path;
  const pieces = path.split(/\0([89a-f][\da-f])/);
  return Buffer.concat(pieces.map((piece, index) => Buffer.from(piece, index % 2 === 0 ? "utf8" : "hex")));
}

/** As a shell would write it. */
export function printable(path: string): string {
  return path.replaceAll("\0", "\\x");
}

export function isInProgress(name: string): boolean {
  return IN_PROGRESS.test(name);
}

export function isMarker(name: string): boolean {
  return MARKER.test(name);
}

/** Whether `path` is named as a rotation or a compressor would name the file at `old`. */
export function isRotationOf(path: string, old: string): boolean {
  return basename(path) !== basename(old) && [stemOf(path), basename(path, ".gz")].includes(basename(old));
}

/** Whether `path` has the name of `old` with numbers put in anywhere, as `app-2024-01-31_1.log.gz` has that of `app.log`. */
export function isNamedAfter(path: string, old: string): boolean {
  if (basename(path) === basename(old) || isRotationOf(path, old)) return true;
  const wordsOf = (name: string) => basename(name, ".gz").split(/[\s._-]+/);
  const words = wordsOf(old);
  let found = 0;
  for (const word of wordsOf(path)) {
    if (word === words[found]) found++;
    else if (!/^\d/.test(word)) return false;
  }
  return found === words.length;
}

/** What `app.log`, `app.log.1` and `app.log-20240131.gz` have in common, in whatever folders they are. */
export function stemOf(path: string): string {
  return basename(path).replace(ROTATION, "");
}

/** Whether the two names could be those of one file, before and after a rotation. */
export function isRelated(path: string, old: string): boolean {
  return stemOf(path) === stemOf(old) || isNamedAfter(path, old);
}

/** Compares no more names than it must, since a whole backlog may have been rotated. */
export function* relatedFirst<T extends { readonly path: string }>(files: readonly T[], old: string): Generator<T> {
  const rest: T[] = [];
  for (const file of files) {
    if (isRelated(file.path, old)) yield file;
    else rest.push(file);
  }
  yield* rest;
}

/** Sorts as `name` does, but with its numbers compared as numbers: `rates-9` comes before `rates-10`. */
export function numericKey(name: string): string {
  return `${name.replace(/0*(\d+)/g, (_, digits: string) => `0${String.fromCharCode(digits.length)}${digits}`)}\0${name}`;
}
