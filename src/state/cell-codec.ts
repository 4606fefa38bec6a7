import type { ByteReader } from "../codecs/byte-reader.js";
import type { ByteWriter } from "../codecs/byte-writer.js";
import { readValue, writeValue } from "../codecs/value.js";
import type { Cell } from "./cell.js";

/** The stored form of one step's data. */
export interface CellCodec<Data> {
  write(out: ByteWriter, cell: Cell<Data>): void;
  /** Sets `cell.data`. If that isn't what was stored, as after a migration, it touches and reschedules the cell. */
  read(input: ByteReader, cell: Cell<Data>): void;
  /** Roughly how much memory the data holds, where a look at a few of its parts can't tell. */
  sizeOf?(data: Data): number;
}

export const VALUE_CELLS: CellCodec<unknown> = {
  write: (out, cell) => writeValue(out, cell.data),
  read(input, cell) {
    cell.data = readValue(input);
  },
};
