// One checkpoint's contents, as plain data.

import { decodeValue } from "../codecs/value.js";
import { callsIn, StepInspector } from "../kernel/inspect.js";
import type { UnfinishedCalls } from "../kernel/unfinished.js";
import { type Manifest, readManifest, type StepManifest } from "./manifest.js";
import type { OutboxState, SplitState, StoredEntry } from "./positions.js";
import { type JobRecord, type RecordSource, readRecords } from "./records.js";
import type { CheckpointView } from "./store.js";
import { decodeRow } from "./table-rows.js";

export class StateReader implements RecordSource {
  readonly checkpoint: number;
  readonly job: JobRecord | undefined;
  readonly manifest: Manifest | undefined;

  constructor(private readonly view: CheckpointView) {
    this.checkpoint = view.checkpoint;
    this.manifest = readManifest(this);
    [this.job] = readRecords<JobRecord>(this, "job");
  }

  /** Those of the manifest, and those that only hold unfinished calls. */
  get steps(): StepManifest[] {
    const calling = new Set(
      readRecords<UnfinishedCalls[]>(this, "unfinished").flatMap((parts) => parts.map(({ step }) => step)),
    );
    const blank = { named: true, kind: "calls", op: "write", sources: [], slots: [], timers: {} } as const;
    return [...(this.manifest?.steps ?? []), ...Array.from(calling, (name) => ({ name, ...blank }))];
  }

  records(prefix: string): Iterable<[string, Uint8Array]> {
    return this.view.records(prefix);
  }

  /** A source's splits, a sink's unpublished entries, or the `StateItem`s of any other step. */
  *items({ name, op, kind, form }: StepManifest): Generator<{ readonly kind: string }> {
    if (form) {
      const inspector = new StepInspector(form, this.view.get);
      for (const entry of this.view.entries({ step: name })) yield* inspector.items(entry);
    } else if (kind === "calls") {
      for (const entry of this.view.entries({ step: name })) yield* callsIn(entry);
    } else if (op === "read") {
      for (const { id, position, finished } of readRecords<SplitState>(this, "split", name))
        yield { kind: "split", ...{ id, position, finished } };
    } else {
      const marked = readRecords<OutboxState>(this, "outbox", name)[0]?.marked ?? 0;
      const entries = readRecords<StoredEntry>(this, "entry", name).filter(({ number }) => number > marked);
      for (const { number, payload } of entries.sort((a, b) => a.number - b.number))
        yield { kind: "output", ...{ number, value: decodeValue(payload) } };
    }
  }

  *rows(table: string): Generator<{ readonly kind: "row"; readonly key: unknown; readonly value: unknown }> {
    for (const row of this.view.rows(table)) yield { kind: "row", ...decodeRow(row) };
  }
}
