// A side input's accumulator, and the views of it. Every worker has the same, and the host stores one worker's.
//
// It is stored whole as entry 0. After that a checkpoint stores only the elements that came since the one before, as entries
// 1, 2 and so on, until those outweigh the whole.
import { damaged } from "../../../codecs/byte-reader.js";
import { readValue, readValues, writeValue, writeValues } from "../../../codecs/value.js";
import type { AnyAggregator } from "../../../graph/aggregator.js";
import { looksPlain } from "../../../graph/storable.js";
import { VIEW } from "../../../state/address.js";
import { SHARED_GROUP } from "../../../state/keyed-store.js";
import type { StepStore } from "../../../state/step-store.js";
import type { Pane } from "../../../time/window.js";
import { addPane, totalOf } from "../../aggregation/pane-fold.js";
import { Changes, MapVersion } from "./map-version.js";

/** A map with fewer entries is copied for each view, and a view with fewer bytes is stored whole each time. */
const LARGE_MAP = 1024;
const LARGE_BYTES = 16 * 1024;
/** What an entry costs besides its bytes. */
const ENTRY_BYTES = 64;

interface Stored {
  readonly accumulator: unknown;
  readonly ready: boolean;
}

export class SideView {
  private accumulator: unknown;
  private isReady: boolean;
  /** The result, made once per change. */
  private view: { value: unknown } | undefined = undefined;
  private hasGivenView = false;
  private changes: Changes | undefined = undefined;
  /** What has come since the last checkpoint, as it was prepared. Undefined if the whole has to be stored. */
  private unstored: unknown[] | undefined = [];
  private entries = 0;
  /** How many more bytes of elements are stored before the whole is again. */
  private room = 0;

  constructor(
    private readonly aggregator: AnyAggregator,
    private readonly store: StepStore,
    /** True if the side has accumulating panes. */
    private readonly byPanes: boolean,
    ready: boolean,
  ) {
    this.accumulator = aggregator.create();
    this.isReady = ready;
  }

  get ready(): boolean {
    return this.isReady;
  }

  get value(): unknown {
    this.view ??= { value: this.newView() };
    return this.view.value;
  }

  /** Returns false if nothing was stored. */
  restore(): boolean {
    const whole = this.store.startedEmpty ? undefined : this.store.get(SHARED_GROUP, VIEW, 0);
    if (!whole) return false;
    this.room = whole.end < LARGE_BYTES ? 0 : whole.end;
    const { accumulator, ready } = readValue(whole) as Stored;
    this.accumulator = this.byPanes ? accumulator : totalOf(accumulator);
    this.isReady ||= ready;
    for (let entry = this.nextEntry(); entry; entry = this.nextEntry()) {
      const { halves } = this.aggregator;
      if (!halves) throw damaged("a side input's elements are not those of its aggregator");
      this.entries++;
      this.room -= entry.end + ENTRY_BYTES;
      for (const prepared of readValues(entry)) this.accumulator = halves.apply(this.accumulator, prepared as never);
    }
    return true;
  }

  makeReady(): void {
    if (!this.isReady) this.unstored = undefined;
    this.isReady = true;
  }

  /** If it throws, nothing has changed. */
  add(value: unknown, pane: Pane, watermark: number): void {
    const { aggregator } = this;
    const { halves } = aggregator;
    if (this.byPanes || !halves) {
      this.accumulator = this.byPanes
        ? addPane(aggregator, this.accumulator, value, pane, watermark)
        : aggregator.add(this.accumulator, value);
      this.unstored = undefined;
    } else {
      const prepared = halves.prepare(value, this.accumulator) as never;
      this.changes?.note(this.accumulator as Map<unknown, unknown>, halves.slotOf?.(prepared));
      this.accumulator = halves.apply(this.accumulator, prepared);
      const fits = (this.unstored?.length ?? Infinity) < this.room / 16 && looksPlain(prepared, true);
      if (fits) this.unstored?.push(prepared);
      else this.unstored = undefined;
    }
    this.view = undefined;
  }

  drain(): void {
    const { store, unstored, accumulator, isReady } = this;
    if (unstored?.length === 0) return;
    if (!unstored) for (; this.entries > 0; this.entries--) store.set(SHARED_GROUP, VIEW, this.entries);
    store.set(SHARED_GROUP, VIEW, unstored ? ++this.entries : 0, (out) => {
      const start = out.length;
      if (unstored) writeValues(out, unstored);
      else writeValue(out, { accumulator, ready: isReady } satisfies Stored);
      const bytes = out.length - start;
      this.room = unstored ? this.room - bytes - ENTRY_BYTES : bytes < LARGE_BYTES ? 0 : bytes;
    });
    this.unstored = [];
  }

  private nextEntry(): ReturnType<StepStore["get"]> {
    return this.store.get(SHARED_GROUP, VIEW, this.entries + 1);
  }

  /** The first view is always a true copy, so a side that never changes has no other kind. */
  private newView(): unknown {
    const { aggregator, hasGivenView } = this;
    const map = this.accumulator as Map<unknown, unknown>;
    this.hasGivenView = true;
    if (!hasGivenView || this.byPanes || aggregator.signature !== "toMap" || map.size < LARGE_MAP)
      return aggregator.result(totalOf(map));
    const changes = new Changes();
    if (this.changes) this.changes.next = changes;
    this.changes = changes;
    return new MapVersion(map, changes);
  }
}
