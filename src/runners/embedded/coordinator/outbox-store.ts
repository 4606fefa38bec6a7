import type { OutboxState, StoredEntry } from "../../../checkpoint/positions.js";
import { FRESH_OUTBOX } from "../../../checkpoint/positions.js";
import type { Identity, JobRecord, RecordChanges, RecordSource } from "../../../checkpoint/records.js";
import { newIdentity, readRecords, recordName } from "../../../checkpoint/records.js";
import type { OutboxRecord, OutboxStore } from "../../../host/sinks/outbox.js";

/** An outbox as records of the job's store. Only those that were restored can be read. */
export class RecordOutboxStore implements OutboxStore {
  readonly restored: OutboxRecord;
  readonly isAdded: boolean;
  private readonly entries: Map<number, StoredEntry>;

  constructor(
    private readonly step: string,
    store: RecordSource | undefined,
    private readonly records: RecordChanges,
    job: JobRecord,
    now: number,
  ) {
    const [stored] = readRecords<OutboxState & Identity>(store, "outbox", step);
    this.isAdded = !stored && readRecords(store, "job").length > 0;
    this.entries = new Map(readRecords<StoredEntry>(store, "entry", step).map((entry) => [entry.number, entry]));
    // A sink that is added may have the name of one that was dropped, whose marker is still out there.
    const { id, createdAt } = stored ?? (this.isAdded ? newIdentity(now) : job);
    const entries = [...this.entries.keys()].sort((a, b) => a - b);
    this.restored = { state: stored ?? FRESH_OUTBOX, writer: { id, createdAt }, entries };
  }

  get(number: number): StoredEntry {
    return this.entries.get(number) as StoredEntry;
  }

  put(entry: StoredEntry): void {
    this.records.set(recordName("entry", this.step, entry.number), entry);
  }

  delete(number: number): void {
    this.entries.delete(number);
    this.records.delete(recordName("entry", this.step, number));
  }

  save({ state, writer }: OutboxRecord): void {
    this.records.update(recordName("outbox", this.step), { ...state, ...writer });
  }
}
