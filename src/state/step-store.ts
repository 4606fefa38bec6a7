import { ByteReader } from "../codecs/byte-reader.js";
import { viewOf } from "../codecs/byte-runs.js";
import { ByteWriter } from "../codecs/byte-writer.js";
import type { GroupChanges, KeyedStore } from "./keyed-store.js";

/** One step's window on the host's store. It puts the step's name in front of each key, and gathers changes by group. */
export class StepStore {
  private readonly prefix: DataView;
  private readonly prefixLength: number;
  private readonly lookup = new ByteWriter(256);
  private writers: (ByteWriter | undefined)[] = [];

  constructor(
    name: string,
    private readonly store: KeyedStore,
  ) {
    const start = this.lookup.beginSection();
    this.lookup.utf8(name);
    this.lookup.endSection(start);
    this.prefixLength = this.lookup.length;
    this.prefix = viewOf(this.lookup.buffer.subarray(0, this.prefixLength));
  }

  get startedEmpty(): boolean {
    return this.store.startedEmpty;
  }

  /** Write the rest of a key here, then call `finishGet`. */
  beginGet(): ByteWriter {
    this.lookup.length = this.prefixLength;
    return this.lookup;
  }

  /** The result is valid until the next look-up. */
  finishGet(group: number): ByteReader | undefined {
    const bytes = this.store.get(group, this.lookup.buffer.subarray(0, this.lookup.length));
    return bytes && new ByteReader(bytes);
  }

  /** Reads an entry that a kind and a number name. */
  get(group: number, kind: number, id: number): ByteReader | undefined {
    const key = this.beginGet();
    key.byte(kind);
    key.varint(id);
    return this.finishGet(group);
  }

  /** Writes such an entry, or deletes it if there is no `writeBody`. */
  set(group: number, kind: number, id: number, writeBody?: (out: ByteWriter) => void): void {
    const out = this.writer(group);
    const key = this.beginKey(out);
    out.byte(kind);
    out.varint(id);
    out.endSection(key);
    const value = out.beginSection();
    writeBody?.(out);
    out.endSection(value);
  }

  writer(group: number): ByteWriter {
    this.writers[group] ??= new ByteWriter(256);
    return this.writers[group];
  }

  /** Starts an entry. End the section that this returns, then write the value as a section of its own. */
  beginKey(out: ByteWriter): number {
    const start = out.beginSection();
    out.run(this.prefix, 0, this.prefixLength);
    return start;
  }

  /** The same for a key of which the `length` of the rest is known, so there is no section to end. */
  beginKeyOf(out: ByteWriter, length: number): void {
    out.varint(this.prefixLength + length);
    out.run(this.prefix, 0, this.prefixLength);
  }

  /** Gives up the buffers that hold nothing. */
  trim(): void {
    this.writers = this.writers.map((out) => (out?.length ? out : undefined));
  }

  /** Hands the gathered changes to the host. */
  flush(): void {
    const changes: GroupChanges[] = [];
    this.writers.forEach((out, group) => {
      if (!out) return;
      // A busy group keeps its buffer: growing one anew for each checkpoint costs more than all the copying.
      if (out.buffer.length > Math.max(4 * out.length, 4096)) this.writers[group] = undefined;
      if (out.length > 0) changes.push({ group, bytes: out.take() });
    });
    if (changes.length > 0) this.store.put(changes);
  }
}
