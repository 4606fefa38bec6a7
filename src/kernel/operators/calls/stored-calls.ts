// Keeps a step's unfinished calls in checkpoints. Each page has an entry in every key group that its elements belong to,
// and entry 0 of a group lists the others.

import type { Batch } from "../../../batch/batch.js";
import { damaged } from "../../../codecs/byte-reader.js";
import { ByteWriter } from "../../../codecs/byte-writer.js";
import { keyGroupOf } from "../../../codecs/key.js";
import { estimateSize, readValue, readValues, writeValue, writeValues } from "../../../codecs/value.js";
import { exactStorageFault } from "../../../graph/storable.js";
import { UNFINISHED } from "../../../state/address.js";
import { StepStore } from "../../../state/step-store.js";
import { GLOBAL_WINDOW, ONLY_PANE } from "../../../time/window.js";
import type { Environment } from "../../operator.js";
import type { CallPage, StoredCall } from "./call.js";

/** An element that is larger than this may be so because it holds a side input's view. */
const BULKY_BYTES = 2048;

interface EncodedPage {
  readonly id: number;
  /** By key group. They are let go once they are stored. */
  readonly entries: Map<number, Uint8Array | undefined>;
  readonly goesBack: boolean;
}

export class StoredCalls {
  private readonly store: StepStore;
  private readonly pages = new Map<CallPage, EncodedPage>();
  /** By key group: the ids of the entries that the store has. */
  private stored = new Map<number, number[]>();
  private lastId = 0;
  private isReady = false;

  constructor(
    name: string,
    private readonly env: Environment,
    /** True if each element has to come back in the worker that owns its key. */
    private readonly byKey: boolean,
  ) {
    this.store = new StepStore(name, env.store);
  }

  /** As of the last checkpoint. Undefined if it holds no call. */
  get summary(): { goesBack: boolean } | undefined {
    return this.pages.size === 0 ? undefined : { goesBack: [...this.pages.values()].some(({ goesBack }) => goesBack) };
  }

  /** In the order of the input. The next checkpoint deletes them, unless they are in pages by then. */
  restore(): StoredCall[] {
    const calls: StoredCall[][] = [];
    for (const group of this.store.startedEmpty ? [] : this.env.groups) {
      const head = this.store.get(group, UNFINISHED, 0);
      if (!head) continue;
      const ids = readValue(head) as number[];
      this.stored.set(group, ids);
      for (const id of ids) {
        this.lastId = Math.max(this.lastId, id);
        const entry = this.store.get(group, UNFINISHED, id);
        if (!entry) throw damaged("a page of unfinished calls is missing");
        calls.push(readValues(entry) as StoredCall[]);
      }
    }
    return calls.flat().sort((a, b) => (a.watermark === b.watermark ? a.turn - b.turn : a.watermark - b.watermark));
  }

  /** Makes the pages ready for `drain`, or returns why an element can't be stored. */
  prepare(open: ReadonlySet<CallPage>): Error | undefined {
    for (const page of this.pages.keys()) if (!open.has(page)) this.pages.delete(page);
    for (const page of open) {
      const fault = page.changed ? this.encode(page) : undefined;
      if (fault && this.env.durable) return fault;
    }
    this.isReady = true;
    return undefined;
  }

  drain(): void {
    if (!this.isReady) return;
    this.isReady = false;
    const { store, stored } = this;
    const wanted = new Map<number, number[]>();
    for (const { id, entries } of this.pages.values()) {
      for (const [group, bytes] of entries) {
        if (bytes) store.set(group, UNFINISHED, id, (out) => out.bytes(bytes));
        entries.set(group, undefined);
        if (!wanted.get(group)?.push(id)) wanted.set(group, [id]);
      }
    }
    for (const group of new Set([...stored.keys(), ...wanted.keys()])) {
      const [before = [], ids] = [stored.get(group), wanted.get(group)];
      if (before.join() === ids?.join()) continue;
      const kept = new Set(ids);
      for (const id of before) if (!kept.has(id)) store.set(group, UNFINISHED, id);
      store.set(group, UNFINISHED, 0, ids && ((out) => writeValue(out, ids)));
    }
    this.stored = wanted;
    store.flush();
  }

  private encode(page: CallPage): Error | undefined {
    const byGroup = new Map<number, StoredCall[]>();
    let goesBack = false;
    for (let index = page.start; index < page.end; index++) {
      const call = storedCall(page, index);
      if (call instanceof Error) return call;
      if (!call) continue;
      goesBack ||= call.back > 0;
      const group = this.byKey ? keyGroupOf(page.batch.keyHashes()[index]) : this.env.groups[0];
      if (!byGroup.get(group)?.push(call)) byGroup.set(group, [call]);
    }
    const out = new ByteWriter();
    const entries = new Map<number, Uint8Array>();
    for (const [group, calls] of byGroup) {
      writeValues(out, calls);
      entries.set(group, out.take());
    }
    this.pages.set(page, { id: this.pages.get(page)?.id ?? ++this.lastId, entries, goesBack });
    page.changed = false;
    return undefined;
  }
}

/** Undefined for an element that has been passed on. An attempt that is under way is made again after a crash. */
function storedCall(page: CallPage, index: number): StoredCall | Error | undefined {
  const call = page.calls[index - page.start];
  const restored = page.restored?.[index - page.start];
  const place = { turn: page.turn + index - page.start, watermark: page.watermark };
  if (call?.state === "passedOn") return undefined;
  if (!call && restored) return { ...restored, ...place };
  const done = call?.state === "succeeded" && !exactStorageFault(call.outcome);
  const element = done ? elementAt(page.batch, index, call.outcome, 0) : (restored ?? storableInput(page.batch, index));
  if (element instanceof Error) return element;
  const isWaiting = call?.state === "backingOff";
  const attempts = isWaiting ? call.attempts : Math.max((call?.attempts ?? 0) - 1, 0);
  return { ...element, ...place, done, attempts, retryAt: isWaiting ? call.time : 0 };
}

type Element = Pick<StoredCall, "back" | "value" | "timestamp" | "key" | "window" | "pane" | "origin">;

function elementAt(batch: Batch, index: number, value: unknown, back: number): Element {
  const [window, pane] = [batch.windows?.[index], batch.panes?.[index]];
  return {
    back,
    value,
    timestamp: batch.timestamps[index],
    key: batch.keys?.[index],
    window: window === GLOBAL_WINDOW ? undefined : window,
    pane: pane === ONLY_PANE ? undefined : pane,
    origin: batch.provenance?.origin?.(batch.rows?.[index] ?? index),
  };
}

/** The input itself, or else what it was made from. */
function storableInput(input: Batch, at: number): Element | Error {
  let first: Error | undefined;
  for (let [batch, index, back] = [input, at, 0]; ; back++) {
    const { madeFrom } = batch;
    const value = batch.values[index];
    if (!(madeFrom?.withView && estimateSize(value) > BULKY_BYTES)) {
      const fault = exactStorageFault(value);
      if (!fault) return elementAt(batch, index, value, back);
      first ??= fault;
    }
    if (!madeFrom) return first as Error;
    [batch, index] = [madeFrom.batch, madeFrom.rows?.[index] ?? index];
  }
}
