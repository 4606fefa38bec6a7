// A savepoint is one portable file: a signature, a version, and frames of items. docs/formats.md has the bytes.

export const SIGNATURE = Buffer.from("millrace savepoint\n");
export const SAVEPOINT_VERSION = 1;
/** The signature, the version as 4 bytes, and the checkpoint as a double. */
export const HEADER_BYTES = SIGNATURE.length + 12;

/** The first byte of an item. */
export const RECORD = 1;
export const ENTRY = 2;
export const TABLE = 3;
export const ROW = 4;

/** What a savepoint holds. The checkpoint comes first, and a table comes before its rows. */
export type SavepointItem =
  | { readonly kind: "checkpoint"; readonly id: number }
  | { readonly kind: "record"; readonly name: string; readonly value: Uint8Array }
  | { readonly kind: "entry"; readonly group: number; readonly key: Uint8Array; readonly value: Uint8Array }
  | { readonly kind: "table"; readonly table: string }
  | { readonly kind: "row"; readonly table: string; readonly key: unknown; readonly value: unknown };
