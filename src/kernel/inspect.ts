// Turns stored entries into plain data, for people. It needs none of the user's code, and changes nothing.

import { readBatch } from "../batch/wire.js";
import { ByteReader } from "../codecs/byte-reader.js";
import { readValue, readValues } from "../codecs/value.js";
import type { Step } from "../graph/graph.js";
import type { StateKind } from "../graph/traits.js";
import { traitsOf } from "../graph/traits.js";
import { isCellKind, readAddress, UNFINISHED, VIEW } from "../state/address.js";
import { PAGE, type Part } from "../state/cell.js";
import { CellCache } from "../state/cell-cache.js";
import { VALUE_CELLS } from "../state/cell-codec.js";
import type { KeyedStore } from "../state/keyed-store.js";
import { chunksOf, type PagedList } from "../state/paged-list.js";
import { ENTRY, MapAccess, type PagedMap } from "../state/paged-map.js";
import { Pages } from "../state/pages.js";
import { skipTimes } from "../state/schedule.js";
import { GLOBAL_WINDOW, type Window } from "../time/window.js";
import { totalOf } from "./aggregation/pane-fold.js";
import type { StoredCall } from "./operators/calls/call.js";
import { WindowState } from "./operators/combine/window-state.js";
import { heldValue } from "./operators/process/held-element.js";
import { readFields } from "./operators/process/stored-row.js";
import { NAME, TAG, TIME } from "./operators/process/timers.js";

/** What has to be known of a step to read its entries. */
export interface StateForm {
  readonly name: string;
  readonly op: StateKind;
  /** True if its windows merge. */
  readonly merges: boolean;
  /** True if it keeps the values themselves, as `groupByKey` does. */
  readonly groups: boolean;
}

/** One thing that a step remembers. A list, map or group gives one for each of its items. */
export interface StateItem {
  readonly key?: unknown;
  /** Left out for the global window. */
  readonly window?: Window;
  /**
   * The first four are declared state. "accumulator" belongs to `combine` or `running`, "grouped" to `groupByKey` or a
   * join, "held" is an element that waits for its turn, and "view" is a side input's accumulator, or, with the name
   * "added", what has been added to that since it was stored whole.
   */
  readonly kind: "value" | "list" | "map" | "combining" | "timer" | "accumulator" | "grouped" | "held" | "view";
  /** Of the declared state or timer. */
  readonly name?: string;
  readonly version?: number;
  readonly mapKey?: unknown;
  readonly value?: unknown;
  readonly expires?: number;
  readonly tag?: string;
  /** When a timer is due, or a held element's timestamp. */
  readonly time?: number;
}

/** Undefined for a step that keeps no entries. */
export function stateFormOf(step: Step): StateForm | undefined {
  const [{ name }, op] = [step, traitsOf(step).state];
  if (step.op !== "combine") return op && { name, op, merges: false, groups: false };
  return { name, op: step.op, merges: step.windowing.merges, groups: step.aggregator === undefined };
}

/** The part of a stored key that follows the step's name. */
export function pastStepName(key: Uint8Array): ByteReader {
  const input = new ByteReader(key);
  input.skip(input.varint());
  return input;
}

/** Reads the entries of one step. */
export class StepInspector {
  private readonly pages: Pages;

  /** `get` finds the pages of long lists and maps, in the same checkpoint as the entries. */
  constructor(
    private readonly form: StateForm,
    get: KeyedStore["get"],
  ) {
    const cache = new CellCache(form.name, { startedEmpty: false, get, put: () => {} }, [], VALUE_CELLS);
    cache.complete = false;
    this.pages = new Pages(cache);
  }

  /** What one entry holds, a page at a time. The kernel's own entries, such as indexes, give nothing. */
  *items(entry: { group: number; key: Uint8Array; value: Uint8Array }): Generator<StateItem> {
    const address = pastStepName(entry.key);
    const kind = address.buffer[address.position];
    // A copy, since a store may lend its bytes only until the next look-up.
    const input = new ByteReader(Buffer.from(entry.value));
    if (kind === VIEW && address.buffer[address.position + 1] !== 0) {
      for (const value of readValues(input)) yield { kind: "view", name: "added", value };
    } else if (kind === VIEW) {
      yield { kind: "view", value: totalOf((readValue(input) as { accumulator: unknown }).accumulator) };
    }
    if (!isCellKind(kind)) return;
    const { key, window, part } = readAddress(address);
    if (window === PAGE) return;
    skipTimes(input);
    for (const item of this.content(input, entry.group, window, part)) yield { key, ...windowOf(window), ...item };
  }

  private content(input: ByteReader, group: number, window: Window, part: Part): Iterable<StateItem> {
    switch (this.form.op) {
      case "running":
        return [{ kind: "accumulator", value: totalOf(readValue(input)) }];
      case "sideInput":
        return heldBatch(readValue(input) as Uint8Array);
      case "combine":
        return this.windows(input, group, window);
      case "process":
        return part === undefined ? this.row(input, group) : partOfProcess(readValue(input) as unknown[], part);
    }
  }

  private *windows(input: ByteReader, group: number, window: Window): Generator<StateItem> {
    while (!input.done) {
      const own = this.form.merges ? { start: input.double(), end: input.double() } : window;
      yield* this.gathered(WindowState.read(input, own), group);
    }
  }

  private *gathered({ window, accumulator }: WindowState, group: number): Generator<StateItem> {
    if (!this.form.groups) yield { ...windowOf(window), kind: "accumulator", value: accumulator };
    else for (const value of this.list(group, accumulator)) yield { ...windowOf(window), kind: "grouped", value };
  }

  private *row(input: ByteReader, group: number): Generator<StateItem> {
    for (const field of readFields(input)) {
      if (field.type === "hold") continue;
      if (!("content" in field)) {
        yield { kind: "timer", name: field.name, time: field.time };
        continue;
      }
      const { type: kind, name, version, expiry, content } = field;
      const item = (value: unknown, expires: unknown, extra?: object): StateItem => ({
        ...{ kind, name, version, ...extra, value },
        ...(typeof expires === "number" && { expires }),
      });
      if (kind === "value") yield item(content, expiry);
      else if (kind === "combining") yield item((content as [unknown])[0], expiry);
      else if (kind === "list") {
        for (const stored of this.list(group, content)) {
          const [expires, value] = expiry === undefined ? [undefined, stored] : (stored as [number, unknown]);
          yield item(value, expires);
        }
      } else {
        for (const chunk of Object.assign(new MapAccess(this.pages), { group }).chunks(content as PagedMap)) {
          for (let i = 0; i < chunk.length; i += ENTRY) yield item(chunk[i + 1], chunk[i + 2], { mapKey: chunk[i] });
        }
      }
    }
  }

  private *list(group: number, list: unknown): Generator<unknown> {
    for (const chunk of chunksOf(this.pages, group, list as PagedList)) yield* chunk;
  }
}

/** The unfinished calls in one entry of a step that makes calls. */
export function* callsIn(entry: { key: Uint8Array; value: Uint8Array }): Generator<{ kind: "call" | "result" }> {
  const address = pastStepName(entry.key);
  if (address.byte() !== UNFINISHED || address.varint() === 0) return;
  for (const call of readValues(new ByteReader(entry.value)) as StoredCall[]) {
    const { done, key, window, timestamp: time, value, attempts } = call;
    yield { kind: done ? "result" : "call", ...{ key, window, time, value, attempts } };
  }
}

function partOfProcess(data: unknown[], part: Part): StateItem[] {
  if (typeof part === "number") return data.map((held) => ({ kind: "held", time: part, value: heldValue(held) }));
  return [{ kind: "timer", name: data[NAME] as string, tag: data[TAG] as string, time: data[TIME] as number }];
}

function windowOf(window: Window): { window?: Window } {
  return window === GLOBAL_WINDOW ? {} : { window };
}

function* heldBatch(bytes: Uint8Array): Generator<StateItem> {
  const { values, keys, timestamps, windows } = readBatch(new ByteReader(bytes));
  for (let i = 0; i < values.length; i++) {
    const window = windowOf(windows?.[i] ?? GLOBAL_WINDOW);
    yield { key: keys?.[i], ...window, kind: "held", time: timestamps[i], value: values[i] };
  }
}
