// An outbox in Flink's state. Its lane is a key group, and it lies in that group, so after a rescale exactly one worker
// finds it.
import type { OutboxState, StoredEntry } from "../../../checkpoint/positions.js";
import { FRESH_OUTBOX } from "../../../checkpoint/positions.js";
import type { Identity } from "../../../checkpoint/records.js";
import { ByteWriter } from "../../../codecs/byte-writer.js";
import { decodeValue, encodeValue } from "../../../codecs/value.js";
import type { OutboxRecord, OutboxStore } from "../../../host/sinks/outbox.js";
import { stepPrefix } from "../../../state/keyed-store.js";
import type { FlinkStore } from "./flink-store.js";

/** These follow the step's name in a key, like the kernel's own kinds. */
const HEAD = 0xf0;
const ENTRY = 0xf1;

/** A stored format. */
interface Head {
  readonly outbox: OutboxState;
  readonly entries: readonly number[];
  /** Set once the user has accepted repeats, and the lane has become a new writer. */
  readonly writer?: Identity;
}

export class FlinkOutboxStore implements OutboxStore {
  readonly restored: OutboxRecord;
  readonly isAdded: boolean;
  /** False if the group has never been a lane. */
  readonly exists: boolean;
  private written: Buffer | undefined;

  constructor(
    private readonly store: FlinkStore,
    private readonly step: string,
    private readonly group: number,
    /** The one that all of the sink's lanes begin with. */
    private readonly firstWriter: Identity,
  ) {
    const bytes = store.startedEmpty ? undefined : store.get(group, this.keyOf(HEAD));
    const head = bytes ? (decodeValue(bytes) as Head) : { outbox: FRESH_OUTBOX, entries: [] };
    this.exists = bytes !== undefined;
    this.isAdded = !bytes && !store.startedEmpty;
    this.restored = { state: head.outbox, entries: head.entries, writer: (head as Head).writer ?? firstWriter };
  }

  get(number: number): StoredEntry {
    return decodeValue(this.store.get(this.group, this.keyOf(ENTRY, number)) as Uint8Array) as StoredEntry;
  }

  put(entry: StoredEntry): void {
    this.store.set(this.group, this.keyOf(ENTRY, entry.number), encodeValue(entry));
  }

  delete(number: number): void {
    this.store.set(this.group, this.keyOf(ENTRY, number));
  }

  save({ state, entries, writer }: OutboxRecord): void {
    const successor = writer.id === this.firstWriter.id ? undefined : writer;
    const head = encodeValue({ outbox: state, entries, writer: successor } satisfies Head);
    if (!this.written?.equals(head)) this.store.set(this.group, this.keyOf(HEAD), head);
    this.written = head;
  }

  private keyOf(kind: number, number = 0): Uint8Array {
    const key = new ByteWriter(64);
    key.bytes(stepPrefix(this.step));
    key.byte(kind);
    key.varint(number);
    return key.take();
  }
}
