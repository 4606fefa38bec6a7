import { isUtf8 } from "node:buffer";
import { closeSync, openSync, readSync } from "node:fs";
import { usageError } from "../../base/errors.js";

const MAX_BYTES = 1024 * 1024;

/** `where` is a file, or a line of one. */
export const badConfig = (where: string, problem: string): Error =>
  usageError("BAD_CONFIG", `The config (${where}) ${problem}.`);

/** The text of a file in UTF-8 or UTF-16, with no byte-order mark, and "\n" for every line end. */
export function readConfigText(path: string): string {
  const text = decode(path, readBytes(path)).replace(/\r\n?/g, "\n");
  // Text copied from a web page can have these, which look like the spaces that YAML needs.
  const line = text.split("\n").findIndex((content) => /^[ -]*(?:[\w.-]{1,200}:)?\u00a0/.test(content));
  if (line >= 0) throw badConfig(`${path}, line ${line + 1}`, "has a no-break space; type a plain one there");
  return text;
}

/** It can be a pipe, which has no size to look at first. */
function readBytes(path: string): Buffer {
  const bytes = Buffer.allocUnsafe(MAX_BYTES + 1);
  let size = 0;
  let file: number | undefined;
  try {
    file = openSync(path, "r");
    for (let read = -1; read !== 0; size += read) read = readSync(file, bytes, size, bytes.length - size, null);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    const problem = { ENOENT: "doesn't exist", EISDIR: "is a folder" }[code ?? ""] ?? `can't be read (${code})`;
    throw badConfig(path, `${problem}; check the path after --config`);
  } finally {
    if (file !== undefined) closeSync(file);
  }
  if (size > MAX_BYTES) throw badConfig(path, "is larger than the limit of 1 MB; read data with a source");
  return bytes.subarray(0, size);
}

function decode(path: string, bytes: Buffer): string {
  // YAML begins with a mark or with ASCII, so the first two bytes tell UTF-16.
  const [first, second] = bytes;
  const wide = first === 0xff || second === 0 ? "utf-16le" : first === 0xfe || first === 0 ? "utf-16be" : undefined;
  if (!wide && !isUtf8(bytes)) {
    const lines = bytes.toString("latin1").split(/\r\n?|\n/);
    const line = lines.findIndex((text) => !/^\s*#/.test(text) && !isUtf8(Buffer.from(text, "latin1")));
    if (line >= 0) throw badConfig(`${path}, line ${line + 1}`, "is in a legacy code page; save it as UTF-8");
  }
  const text = new TextDecoder(wide ?? "utf-8").decode(bytes);
  if (text.includes("\0") || (wide && bytes.length % 2 !== 0)) {
    throw badConfig(path, "is not text in UTF-8 or UTF-16; save it as UTF-8");
  }
  return text;
}
