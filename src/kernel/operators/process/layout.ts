import { MillraceError } from "../../../base/errors.js";
import type { ByteReader } from "../../../codecs/byte-reader.js";
import type { ByteWriter } from "../../../codecs/byte-writer.js";
import type { CoreProcess } from "../../../graph/process.js";
import { type Cell, EVENT, EXPIRY, HOLD, keyHashOf, PROCESSING } from "../../../state/cell.js";
import type { CellCache } from "../../../state/cell-cache.js";
import { deleteList, type PagedList } from "../../../state/paged-list.js";
import { MapAccess, type PagedMap } from "../../../state/paged-map.js";
import { Pages } from "../../../state/pages.js";
import type { Environment } from "../../operator.js";
import { ListSlot } from "./list-slot.js";
import { MapSlot } from "./map-slot.js";
import { firstPiece } from "./pieces.js";
import { type Row, Scope } from "./scope.js";
import type { Slot } from "./slot.js";
import { RowCodec, readFields, type StoredField, type StoredState, writeField } from "./stored-row.js";
import { AFTER_ELEMENTS, AFTER_TIMERS, NamedTimer, type TimerSetter } from "./timers.js";
import { CombiningSlot, ValueSlot } from "./value-slots.js";

const SLOTS = { value: ValueSlot, list: ListSlot, map: MapSlot, combining: CombiningSlot };

function converter(slot: Slot, stored: number): (value: unknown) => unknown {
  const { version, migrate } = slot.spec;
  if (stored === version) return (value) => value;
  if (stored < version && migrate) return (value) => migrate(value, stored);
  const advice = stored < version ? "give it a migrate function" : "a version can't go back";
  throw new MillraceError(
    "STATE_VERSION",
    `The state "${slot.name}" was stored as version ${stored} and is now ${version}: ${advice}.`,
  );
}

/** The slots and timers of one `process` step, and what has to be done to a row as a whole. */
export class Layout {
  readonly scope: Scope;
  readonly slots: readonly Slot[];
  readonly timers: readonly NamedTimer[];
  readonly holdColumn: number;
  readonly codec: RowCodec;
  /** Set by a host that upgrades the state before the job starts. No handler may run on a row that has a rest. */
  inPieces = false;

  constructor(
    private readonly definition: CoreProcess,
    private readonly cache: CellCache<Row>,
    private readonly env: Environment,
    private readonly setter: TimerSetter,
  ) {
    const scope = new Scope(cache);
    this.scope = scope;
    this.slots = Object.entries(definition.state).map(([name, spec]) => new SLOTS[spec.type](name, spec, scope, env));
    this.timers = Object.entries(definition.timers).map(
      ([name, domain], index) => new NamedTimer(name, domain === "event", 1 << index, scope, setter),
    );
    this.holdColumn = scope.addColumns(1);
    this.codec = new RowCodec(this.slots, this.timers, this.holdColumn);
  }

  /** Leaves the scope: stores and reschedules its cell if that changed, or removes it if nothing is left in it. */
  commit(): void {
    const { cache, scope, slots, timers } = this;
    if (scope.borrows) for (const slot of slots) slot.own();
    const { cell } = scope;
    scope.leave();
    if (cell === undefined || !scope.changed) return;
    const row = cell.data;
    const hold = (row[this.holdColumn] as number | undefined) ?? Infinity;
    let isEmpty = hold === Infinity && row.length === scope.blank.length;
    let event = Infinity;
    let processing = Infinity;
    let expiry = Infinity;
    for (let i = 0; i < slots.length; i++) {
      if (row[slots[i].column] !== undefined) isEmpty = false;
      expiry = Math.min(expiry, (row[slots[i].column + 1] as number | undefined) ?? Infinity);
    }
    for (let i = 0; i < timers.length; i++) {
      const time = row[timers[i].column] as number | undefined;
      if (time === undefined) continue;
      isEmpty = false;
      if (timers[i].isEvent) event = Math.min(event, time + AFTER_ELEMENTS);
      else processing = Math.min(processing, time);
    }
    if (isEmpty) {
      cache.remove(cell);
      return;
    }
    cache.touch(cell);
    cache.schedule(cell, PROCESSING, processing);
    const windowExpiry = this.keepsWindows ? Infinity : this.setter.expiryOf(cell.window) + AFTER_TIMERS;
    cache.schedule(cell, EVENT, Math.min(event, windowExpiry));
    cache.schedule(cell, EXPIRY, expiry);
    cache.schedule(cell, HOLD, hold);
  }

  /** True while windows outlast the end of the input, so that the processing timers still to fire find their state. */
  get keepsWindows(): boolean {
    const { cache, definition } = this;
    return (
      cache.progress.watermark === Infinity && definition.atEnd !== "drop" && cache.earliest(PROCESSING) < Infinity
    );
  }

  /** Empties the row in the scope. */
  clear(): void {
    for (const slot of this.slots) slot.clear();
    this.scope.write().fill(undefined);
  }

  /** The fields of a row that are still to be adopted. They lie past its columns. */
  restOf(row: Row): StoredState[] {
    return row.slice(this.scope.blank.length) as StoredState[];
  }

  write(out: ByteWriter, row: Row): void {
    this.codec.write(out, row);
    for (let i = this.scope.blank.length; i < row.length; i++) writeField(out, row[i] as StoredState);
  }

  /** Fills a cell from its stored form, bringing it up to this version of the pipeline. */
  read(input: ByteReader, cell: Cell<Row>): void {
    const row = this.scope.blank.slice();
    cell.data = row;
    const start = input.position;
    if (this.codec.read(input, row)) return;
    input.position = start;
    row.fill(undefined);
    const fields = readFields(input);
    const isRest = (field: StoredField): boolean =>
      "content" in field && fields.find((other) => "content" in other && other.name === field.name) !== field;
    const outdated = fields.filter((field) => isRest(field) || !this.place(field, row));
    if (outdated.length === 0) return;
    // A head cell is only ever loaded between handlers, so the scope is free.
    this.scope.enter(cell.key, keyHashOf(cell), cell.window, cell, this.env.now);
    this.scope.write();
    for (const field of outdated) if ("content" in field) this.adoptPiece(field, row);
    this.commit();
  }

  /** Makes what these slots hold expire no later than if it were written now. */
  shorten(cell: Cell<Row>, names: readonly string[]): void {
    this.scope.enter(cell.key, keyHashOf(cell), cell.window, cell, this.env.now);
    const row = cell.data;
    for (const { name, spec, column } of this.slots) {
      if (!names.includes(name) || row[column] === undefined) continue;
      const [content, expiry] = this.scope.write().splice(column, 2, undefined, undefined);
      // It is older than any rest, so it goes first.
      const rest = row.splice(this.scope.blank.length);
      this.adoptPiece({ type: spec.type, name, version: spec.version, expiry: expiry as number, content }, row);
      row.push(...rest);
    }
    this.commit();
  }

  /** Returns false if the field doesn't fit as it is. */
  private place(field: StoredField, row: Row): boolean {
    if (field.type === "hold") row[this.holdColumn] = field.time;
    else if ("content" in field) {
      const slot = this.slotOf(field);
      if (slot?.spec.version !== field.version || (slot.spec.ttl === undefined) !== (field.expiry === undefined))
        return false;
      row.splice(slot.column, 2, field.content, field.expiry);
    } else {
      const timer = this.timers.find(
        ({ name, isEvent }) => name === field.name && isEvent === (field.type === "event"),
      );
      if (!timer) return false;
      row.splice(timer.column, 3, field.time, field.stamp, field.ancestry);
    }
    return true;
  }

  private slotOf(field: StoredState): Slot | undefined {
    return this.slots.find(({ name, spec }) => name === field.name && spec.type === field.type);
  }

  private adoptPiece(field: StoredState, row: Row): void {
    // A list must keep its order.
    if (this.restOf(row).some(({ name }) => name === field.name)) row.push(field);
    else {
      const [piece, ...rest] = this.inPieces ? firstPiece(field, new Pages(this.cache), this.scope.group) : [field];
      this.adopt(piece);
      row.push(...rest);
    }
  }

  /** State that the step no longer declares is deleted. The host has asked the user before it starts such a job. */
  private adopt(field: StoredState): void {
    const slot = this.slotOf(field);
    const pages = new Pages(this.cache);
    const { group } = this.scope;
    if (slot) slot.adopt(field.content, field.expiry, converter(slot, field.version));
    else if (field.type === "list") deleteList(pages, group, field.content as PagedList);
    else if (field.type === "map")
      Object.assign(new MapAccess(pages), { group }).deletePages(field.content as PagedMap);
  }
}
