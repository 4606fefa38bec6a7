// The job's own records in the store, beside the kernel's keyed state. A record's name is its kind, its step's name and
// an id, joined by line feeds, which a step's name can't hold.
import { randomBytes } from "node:crypto";
import { decodeValue, encodeValue } from "../codecs/value.js";

export type RecordKind =
  /** The `JobRecord`. */
  | "job"
  /** The `Manifest`. */
  | "manifest"
  /** A `SourceState`, and a `SplitState` per split. */
  | "source"
  | "split"
  /** An `OutboxState` with its writer's `Identity`, and a `StoredEntry` per entry. */
  | "outbox"
  | "entry"
  /** Failures that a sink reported and that no checkpoint has taken in yet. */
  | "rejected"
  /** The `UnfinishedCalls` of every worker. */
  | "unfinished";

export interface Identity {
  /** Random. It is what makes this state's writers different from those of any other. */
  readonly id: string;
  readonly createdAt: number;
}

export function newIdentity(createdAt: number): Identity {
  return { id: randomBytes(8).toString("hex"), createdAt };
}

export interface JobRecord extends Identity {
  readonly pipeline: string;
  /** True once a drain has begun. Some sources may have ended for good, so the next run has to finish it. */
  readonly draining?: boolean;
  readonly finished: boolean;
}

export interface RecordSource {
  records(prefix: string): Iterable<[string, Uint8Array]>;
}

export function recordsOf(records: readonly [name: string, value: Uint8Array][]): RecordSource {
  return { records: (prefix) => records.filter(([name]) => name.startsWith(prefix)) };
}

export function recordName(kind: RecordKind, step = "", id: string | number = ""): string {
  return `${kind}\n${step}\n${id}`;
}

export function readRecords<T>(store: RecordSource | undefined, kind: RecordKind, step = ""): T[] {
  return Array.from(store?.records(recordName(kind, step)) ?? [], ([, bytes]) => decodeValue(bytes) as T);
}

/** The records that the next commit writes or deletes. */
export class RecordChanges {
  private changes = new Map<string, Uint8Array | undefined>();
  /** What small records were last set to, so that an idle job has nothing to commit. */
  private readonly written = new Map<string, Buffer>();

  constructor(private readonly durable: boolean) {}

  set(name: string, value: unknown): void {
    if (this.durable) this.changes.set(name, encodeValue(value));
  }

  /** Like `set`, for a record that is set at every checkpoint and seldom differs. */
  update(name: string, value: unknown): void {
    const bytes = encodeValue(value);
    if (!this.durable || this.written.get(name)?.equals(bytes)) return;
    this.written.set(name, bytes);
    this.changes.set(name, bytes);
  }

  delete(name: string): void {
    if (this.durable) this.changes.set(name, undefined);
  }

  take(): Map<string, Uint8Array | undefined> {
    const { changes } = this;
    this.changes = new Map();
    return changes;
  }
}
