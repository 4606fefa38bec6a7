// One partition's outbox of one sink, in Spark's state.

import type { OutboxState, StoredEntry } from "../../../checkpoint/positions.js";
import { FRESH_OUTBOX } from "../../../checkpoint/positions.js";
import { damaged } from "../../../codecs/byte-reader.js";
import { readValue, writeValue } from "../../../codecs/value.js";
import type { OutboxRecord, OutboxStore } from "../../../host/sinks/outbox.js";
import type { KeyedStore } from "../../../state/keyed-store.js";
import { SHARED_GROUP } from "../../../state/keyed-store.js";
import { StepStore } from "../../../state/step-store.js";

const GROUP = SHARED_GROUP + 1;
const [HEAD, ENTRY] = [0, 1];
/** Entries go to the store, and come back from it, about this much at a time. */
export const SLICE_BYTES = 8 * 1024 * 1024;

/** A stored format. */
interface Head {
  readonly version: 1;
  readonly stateId: string;
  readonly createdAt: number;
  readonly state: OutboxState;
  /** The entries from this one on are in the store. */
  readonly first: number;
  readonly completeUntil: number;
  readonly ended: boolean;
}

export class SparkOutboxStore implements OutboxStore {
  readonly restored: OutboxRecord;
  readonly isAdded: boolean;
  /** How far the sink's input has come, counting all the entries. */
  completeUntil: number;
  /** True once the publisher has heard that the input is over. */
  ended: boolean;
  private readonly store: StepStore;
  private unstoredBytes = 0;

  constructor(
    private readonly step: string,
    store: KeyedStore,
    job: { stateId: string; createdAt: number },
  ) {
    this.store = new StepStore(step, store);
    const stored = this.store.get(GROUP, HEAD, 0);
    const { stateId, createdAt, state, first, completeUntil, ended } = stored
      ? (readValue(stored) as Head)
      : { ...job, state: FRESH_OUTBOX, first: 1, completeUntil: -Infinity, ended: false };
    const entries = Array.from({ length: state.nextNumber - first }, (_, i) => first + i);
    this.restored = { state, writer: { id: stateId, createdAt }, entries };
    this.isAdded = !stored && !store.startedEmpty;
    this.completeUntil = completeUntil;
    this.ended = ended;
  }

  get(number: number): StoredEntry {
    const input = this.store.get(GROUP, ENTRY, number);
    if (!input) throw damaged(`the outbox of "${this.step}" lacks entry ${number}`);
    return { number, checkpoint: input.varint(), payload: Buffer.from(input.bytes(input.end - input.position)) };
  }

  put({ number, checkpoint, payload }: StoredEntry): void {
    this.store.set(GROUP, ENTRY, number, (out) => {
      out.varint(checkpoint);
      out.bytes(payload);
    });
    this.unstoredBytes += payload.length;
    if (this.unstoredBytes >= SLICE_BYTES) this.flush();
  }

  delete(number: number): void {
    this.store.set(GROUP, ENTRY, number);
  }

  save({ state, writer: { id: stateId, createdAt }, entries: [first = state.nextNumber] }: OutboxRecord): void {
    const head: Head = {
      version: 1,
      stateId,
      createdAt,
      state,
      first,
      completeUntil: this.completeUntil,
      ended: this.ended,
    };
    this.store.set(GROUP, HEAD, 0, (out) => writeValue(out, head));
    this.flush();
  }

  private flush(): void {
    this.store.flush();
    this.unstoredBytes = 0;
  }
}
