import { MillraceError } from "../../../base/errors.js";

/** How many bytes tell what a file holds: the header of a tar archive. */
export const SIGNATURE_BYTES = 512;

const UNPACK = "Unpack it, and read the files in it";
const EXPORT = "Export it as CSV or JSON Lines";

/** Signatures are in hexadecimal. Those that are letters go on into a byte that no text has there. */
const FORMATS: readonly (readonly [signature: RegExp, what: string])[] = [
  [/^504b(0304|0506|0708)/, "a zip archive or an Excel workbook. Unpack it, or save the sheet as CSV"],
  [/^d0cf11e0/, "an old Excel workbook. Save the sheet as CSV"],
  [/^377abcaf271c/, `a 7z archive. ${UNPACK}`],
  [/^526172211a07/, `a RAR archive. ${UNPACK}`],
  [/^(213c617263683e0a|4d53434600000000|78617221001c)/, `an ar, cab or xar archive. ${UNPACK}`],
  [/^(c771(..){0,24}00|30373037303[127](3\d|[46][1-6]){70})/, `a cpio archive. ${UNPACK}`],
  [/^1f8b/, "compressed with gzip twice. Unpack it once"],
  [
    /^(28b52ffd|5.2a4d18|fd377a58|04224d18|02214c18|425a683.(314159|177245)|1f9d|5d0000.000|4c5a495001|894c5a4f|ff060000734e|82534e41505059)/,
    "compressed, but not with gzip. Unpack it, or use gzip",
  ],
  [/^(5041523115|4f626a01)/, `a Parquet or Avro file. ${EXPORT}`],
  [/^(4f5243(0[0-8]|1[1-9a-f])|4152524f57310000|5345510[4-6])/, `an ORC, Arrow or Hadoop sequence file. ${EXPORT}`],
  [/^53514c69746520666f726d6174203300/, `an SQLite database. ${EXPORT}`],
  [/^255044462d3[12]2e/, `a PDF document. ${EXPORT}`],
  [/^(89504e470d0a|ffd8ff|7f454c46)/, 'an image or a program. Leave it out with a pattern that starts with "!"'],
  [/^(fffe0000|0000feff)/, "in UTF-32. Save it as UTF-8"],
];

/** The oldest tar format has no signature, but every header holds the sum of its bytes. */
function isTar(head: Buffer): boolean {
  const stated = /^ *([0-7]{3,7})[\0 ]/.exec(head.toString("latin1", 148, 156));
  if (!stated || head.length < SIGNATURE_BYTES || !head.subarray(0, SIGNATURE_BYTES).includes(0)) return false;
  let sum = 0;
  for (let at = 0; at < SIGNATURE_BYTES; at++) sum += at >= 148 && at < 156 ? 0x20 : head[at];
  return sum === Number.parseInt(stated[1], 8);
}

/** Throws if the bytes are the start of a container, whose framing would otherwise be read as text. */
export function refuseBinary(head: Buffer): void {
  const hex = head.toString("hex", 0, SIGNATURE_BYTES);
  const what = isTar(head) ? `a tar archive. ${UNPACK}` : FORMATS.find(([signature]) => signature.test(hex))?.[1];
  if (what) throw new MillraceError("WRONG_FORMAT", `The file is ${what}.`);
}
