import { ByteWriter } from "../codecs/byte-writer.js";
import { writeKey } from "../codecs/key.js";
import { writeSortKey } from "../codecs/sort-key.js";
import { writeValue } from "../codecs/value.js";

/** A run of entries in the form of `GroupChanges`. A key is the sorting form, and a value is the row's key and value. */
export interface TableChanges {
  readonly table: string;
  readonly bytes: Uint8Array;
}

/** Gathers one worker's changes to a table for the next checkpoint. A call that throws leaves no trace. */
export class TableWriter {
  private readonly table: string;
  private readonly out = new ByteWriter();

  constructor(table: string) {
    this.table = table;
  }

  get pendingBytes(): number {
    return this.out.length;
  }

  put(key: unknown, value: unknown): void {
    this.write(key, value, true);
  }

  remove(key: unknown): void {
    this.write(key, undefined, false);
  }

  take(): TableChanges | undefined {
    return this.out.length === 0 ? undefined : { table: this.table, bytes: this.out.take() };
  }

  private write(key: unknown, value: unknown, hasRow: boolean): void {
    const { out } = this;
    const before = out.length;
    try {
      const keyStart = out.beginSection();
      writeSortKey(out, key);
      out.endSection(keyStart);
      const rowStart = out.beginSection();
      if (hasRow) {
        writeKey(out, key);
        writeValue(out, value);
      }
      out.endSection(rowStart);
    } catch (error) {
      out.length = before;
      throw error;
    }
  }
}
