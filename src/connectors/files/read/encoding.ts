import { isUtf8 } from "node:buffer";
import { MillraceError, show, usageError } from "../../../base/errors.js";
import { refuseBinary } from "./binary-formats.js";

export function checkEncoding(label: string): string {
  try {
    return new TextDecoder(label).encoding;
  } catch {
    throw usageError(
      "BAD_OPTION",
      `The encoding of fromFiles must be a name such as "utf-8", "windows-1252" or "shift_jis", but is ${show(label)}.`,
    );
  }
}

/** A byte-order mark wins over the option, so that one glob can cover files with and without one. */
export function detectEncoding(head: Buffer, option: string | undefined): string {
  refuseBinary(head);
  const hex = head.toString("hex", 0, 8);
  if (hex.startsWith("efbbbf")) return "utf-8";
  if (hex.startsWith("fffe")) return "utf-16le";
  if (hex.startsWith("feff")) return "utf-16be";
  if (option !== undefined) return option;
  if (/^((?!00)..00){4}/.test(hex)) return "utf-16le";
  return /^(00(?!00)..){4}/.test(hex) ? "utf-16be" : "utf-8";
}

/** Gives UTF-8, and keeps a byte-order mark. */
export async function* transcode(chunks: AsyncIterable<Buffer>, encoding: string): AsyncGenerator<Buffer> {
  const decoder = new TextDecoder(encoding, { fatal: true, ignoreBOM: true });
  const decode = (chunk: Buffer | undefined) => {
    try {
      return Buffer.from(decoder.decode(chunk, { stream: chunk !== undefined }));
    } catch {
      throw chunk
        ? new MillraceError("BAD_ENCODING", `The text is not valid ${encoding}. Set the right encoding in fromFiles.`)
        : new MillraceError(
            "FILE_CUT_OFF",
            "The file is cut off in the middle of a character. Get the whole file again.",
          );
    }
  };
  for await (const chunk of chunks) yield decode(chunk);
  yield decode(undefined);
}

/** Whether the bytes are UTF-8, but for a last character that the next chunk may complete. */
export function isUtf8SoFar(bytes: Buffer): boolean {
  let last = bytes.length - 1;
  while (last > 0 && last > bytes.length - 4 && (bytes[last] & 0xc0) === 0x80) last--;
  return isUtf8(bytes) || (bytes[last] >= 0xc2 && isUtf8(bytes.subarray(0, last)));
}

/** A lone last byte counts only if it starts common characters: others are letters of Windows-1252, as in "café". */
export function endsInsideCharacter(bytes: Buffer): boolean {
  const last = bytes[bytes.length - 1];
  return (last < 0xc0 || [0xc2, 0xc3, 0xe2, 0xf0].includes(last)) && !isUtf8(bytes) && isUtf8SoFar(bytes);
}

/**
 * Western text has its accents one or two at a time. Long runs of high bytes are another script's code page, five bytes
 * are unused, and a valid UTF-8 sequence means that the record is damaged UTF-8.
 */
const NOT_WESTERN =
  /[\xc0-\xff]{3}|[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]|[\xc2\xc3][\x80-\xbf]|[\xe2\xef\xf0][\x80-\xbf]/;

/** Text that is not UTF-8, if it can only be Windows-1252. */
export function tryWindows1252(bytes: Buffer): string | undefined {
  if (NOT_WESTERN.test(bytes.toString("latin1"))) return undefined;
  // Unless it streams, Node 20 decodes this as Latin-1, which has no euro sign and no curly quotes.
  return new TextDecoder("windows-1252").decode(bytes, { stream: true });
}

export function notUtf8(): MillraceError {
  return new MillraceError(
    "BAD_ENCODING",
    'The text is not UTF-8, or only partly. Save the file as UTF-8, or name its encoding in fromFiles, such as { encoding: "windows-1251" }.',
  );
}
