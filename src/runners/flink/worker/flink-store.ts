import { ASK, type Link } from "../../../bridge/worker/frames.js";
import { RemoteStore } from "../../../bridge/worker/remote-store.js";
import { ByteReader } from "../../../codecs/byte-reader.js";
import { ByteWriter } from "../../../codecs/byte-writer.js";
import { type GroupChanges, SHARED_GROUP, writeEntry } from "../../../state/keyed-store.js";
import { hashOf, KeyFilter } from "./key-filter.js";
import { LIST_KEYS } from "./protocol.js";

/** After this many look-ups of one group that found nothing, listing its keys costs less than going on. */
const MISSES_BEFORE_LISTING = 64;
/** Per group. Listing holds the task up, so it grows only with the time that misses have already cost. */
const KEYS_PER_MISS = 256;
const MAX_KEYS = 2 ** 19;

/** Flink's keyed state, and beside it the shared group, which every worker holds whole. */
export class FlinkStore extends RemoteStore {
  /** By the key's bytes as Latin-1 text. */
  readonly shared = new Map<string, Uint8Array>();
  /** A look-up crosses to the JVM and back, so those for new keys are spared by a filter per group. */
  private readonly filters: (KeyFilter | undefined)[] = [];
  private readonly misses = new Float64Array(SHARED_GROUP);
  private readonly listAt = new Float64Array(SHARED_GROUP).fill(MISSES_BEFORE_LISTING);

  constructor(private readonly host: Link) {
    super(host, true);
  }

  override get(group: number, key: Uint8Array): Uint8Array | undefined {
    if (group === SHARED_GROUP) return this.shared.get(Buffer.from(key).toString("latin1"));
    if (this.filters[group]?.mayHave(hashOf(key, 0, key.length)) === false) return undefined;
    const value = super.get(group, key);
    if (!value && ++this.misses[group] >= this.listAt[group]) this.listKeys(group);
    return value;
  }

  override put(changes: readonly GroupChanges[]): void {
    for (const { group, bytes } of changes) {
      const filter = this.filters[group];
      if (!filter && group !== SHARED_GROUP) continue;
      for (const input = new ByteReader(bytes); !input.done; ) {
        const [start, end] = [input.skip(input.varint()), input.position];
        const size = input.varint();
        const value = input.skip(size);
        if (filter && size > 0) filter.add(hashOf(bytes, start, end));
        else if (!filter)
          this.putShared(input.buffer.toString("latin1", start, end), bytes.subarray(value, value + size));
      }
    }
    super.put(changes.filter(({ group }) => group !== SHARED_GROUP));
  }

  /** Writes one entry, or deletes it. */
  set(group: number, key: Uint8Array, value: Uint8Array = new Uint8Array(0)): void {
    const out = new ByteWriter(key.length + value.length + 32);
    writeEntry(out, key, value);
    this.put([{ group, bytes: out.buffer.subarray(0, out.length) }]);
  }

  private putShared(key: string, value: Uint8Array): void {
    if (value.length === 0) this.shared.delete(key);
    else this.shared.set(key, value);
  }

  /** It is also how a filter that has filled up, with keys that may be long gone, is replaced. */
  private listKeys(group: number): void {
    const question = Buffer.of(LIST_KEYS, group, 0, 0, 0, 0);
    question.writeInt32BE(Math.min(this.misses[group] * KEYS_PER_MISS, MAX_KEYS), 2);
    const hashes = this.host.ask(ASK, question);
    if (hashes.length === 0) {
      this.listAt[group] *= 4;
      return;
    }
    const count = (hashes.length - 1) / 4;
    const filter = new KeyFilter(count);
    for (let at = 1; at < hashes.length; at += 4) filter.add(hashes.readInt32BE(at));
    this.filters[group] = filter;
    this.misses[group] = 0;
    this.listAt[group] = MISSES_BEFORE_LISTING + count / 32;
  }
}
