// The user's own stateful step. It has three kinds of cell, told apart by their part: a key's row of state and named
// timers (none), a tagged timer (text), and the elements of one timestamp that an ordered step holds back (a number).

import { toError } from "../../../base/errors.js";
import type { Batch } from "../../../batch/batch.js";
import { copyValue } from "../../../codecs/value.js";
import type { ProcessOp, Step } from "../../../graph/graph.js";
import { looksPlain, storageFault } from "../../../graph/storable.js";
import type { Address } from "../../../state/address.js";
import { type Cell, type Domain, EVENT, EXPIRY, keyHashOf, PROCESSING } from "../../../state/cell.js";
import { VALUE_CELLS } from "../../../state/cell-codec.js";
import { RUN } from "../../../state/packed-cells.js";
import { GLOBAL_WINDOW, ONLY_PANE, type Pane, type Window } from "../../../time/window.js";
import { halfChanged, isRefusal, Suspects } from "../../aggregation/guard.js";
import type { Environment } from "../../operator.js";
import { outputsOf } from "../../user-results.js";
import { StatefulOperator } from "../stateful.js";
import { HandlerContext } from "./handler-context.js";
import { heldPane, heldValue, toHeld } from "./held-element.js";
import { Layout } from "./layout.js";
import { MapSlot } from "./map-slot.js";
import type { Row } from "./scope.js";
import { AFTER_TIMERS, ANCESTRY, NAME, type NamedTimer, STAMP, TAG, TIME, type TimerSetter } from "./timers.js";
import { Undo } from "./undo.js";

export class Process extends StatefulOperator<Step<ProcessOp>, Row> implements TimerSetter {
  stamp = Number.NaN;
  caller: NamedTimer | undefined = undefined;
  callerTime = Number.NaN;
  private readonly layout: Layout;
  private readonly context: HandlerContext;
  /** The bits of the timers that the log has said this of. */
  private cutShort = 0;
  private readonly suspects = new Suspects();
  /** The outputs of a call that may yet be taken back. */
  private readonly withheld: [value: unknown, timestamp: number][] = [];
  /** True once the handler has said that the element in hand is late. */
  private isLate = false;
  /** True if processing timers are still to fire once the input has ended. */
  private readonly firesAtEnd: boolean;
  /** The timer whose handler is running after the end of the input. */
  private firing: { bit: number; time: number; ancestry: number } | undefined = undefined;

  constructor(step: Step<ProcessOp>, env: Environment) {
    super(step, env, {
      write: (out, cell) =>
        cell.part === undefined ? this.layout.write(out, cell.data) : VALUE_CELLS.write(out, cell),
      read: (input, cell) => (cell.part === undefined ? this.layout.read(input, cell) : VALUE_CELLS.read(input, cell)),
    });
    this.layout = new Layout(step.definition, this.cache, env, this);
    const { timers, slots } = this.layout;
    for (const slot of slots) if (slot instanceof MapSlot) slot.copiesValues = step.kind === "process";
    this.context = new HandlerContext(
      this.layout,
      this.meter.user,
      (value, timestamp) => this.give(value, timestamp),
      () => {
        this.isLate = true;
      },
    );
    this.firesAtEnd = step.definition.atEnd !== "drop" && timers.some((timer) => !timer.isEvent);
  }

  get timestamp(): number {
    return this.context.timestamp;
  }

  get now(): number {
    return this.env.now;
  }

  expiryOf(window: Window): number {
    return window === GLOBAL_WINDOW ? Infinity : this.lastTimeOf(window);
  }

  onCutShort(timer: NamedTimer): void {
    if (this.cutShort & timer.bit) return;
    this.cutShort |= timer.bit;
    const until = timer.isEvent ? "at or after the input's newest timestamp" : "once more";
    this.env.log.info(
      `The input of "${this.step.name}" has ended, so its timer "${timer.name}" is not set again once it has fired ${until}.`,
    );
  }

  ancestryOf(time: number): number {
    const { firing } = this;
    return firing === undefined ? 0 : firing.ancestry | (time <= firing.time ? firing.bit : 0);
  }

  /**
   * Brings one stored cell up to this version of the step. `shortened` are the slots whose TTL has come down. Returns false
   * if only a piece of a long list or map is done: store the cell, and load it into a new operator for the next.
   */
  upgrade(group: number, address: Address, shortened: readonly string[]): boolean {
    this.layout.inPieces = true;
    const cell = this.cache.findAt(group, address);
    if (cell && cell.part === undefined) this.layout.shorten(cell, shortened);
    else if (typeof cell?.part === "string" && !this.layout.timers.some(({ name }) => name === cell.data[NAME]))
      this.cache.remove(cell);
    const isDone = cell?.data === undefined || cell.part !== undefined || this.layout.restOf(cell.data).length === 0;
    if (isDone && cell?.data !== undefined && cell.part === undefined) this.callOnUpgrade(cell);
    this.cache.endVisits();
    return isDone;
  }

  private callOnUpgrade(cell: Cell<Row>): void {
    const { onUpgrade } = this.step.definition;
    if (!onUpgrade) return;
    this.layout.scope.enter(cell.key, keyHashOf(cell), cell.window, cell, this.env.now);
    this.stamp = Math.max(this.cache.progress.lastFinite, cell.window.start);
    onUpgrade(this.moveContext(this.stamp, ONLY_PANE, undefined));
    this.layout.commit();
  }

  protected processBatch(batch: Batch): void {
    const { values, timestamps, windows, panes } = batch;
    const { ordered, unwrap, behindWatermark = ordered ? "late" : "process" } = this.step.definition;
    const { highest } = this.cache.progress;
    const keys = batch.keys as readonly unknown[];
    const hashes = batch.keyHashes();
    for (let i = 0; i < values.length; i++) {
      if (i % RUN === 0) this.cache.beginRun(batch, i, windows);
      this.cache.focus(i);
      const window = windows ? windows[i] : GLOBAL_WINDOW;
      const isBehind = timestamps[i] < highest && timestamps[i] < this.watermarkFor(hashes[i]);
      this.keyInHand = keys[i];
      if (isBehind && (behindWatermark === "late" || this.hasExpired(keys[i], hashes[i], window))) {
        this.reportLate(batch, i, unwrap);
        continue;
      }
      const refusal =
        ordered && !isBehind
          ? this.holdBack(keys[i], hashes[i], window, toHeld(values[i], panes ? panes[i] : ONLY_PANE), timestamps[i])
          : this.onElement(keys[i], hashes[i], window, values[i], timestamps[i], panes ? panes[i] : ONLY_PANE);
      if (refusal !== undefined) this.fail(batch, i, refusal, unwrap ? unwrap(values[i]) : values[i]);
    }
  }

  override work(): boolean {
    this.cache.progress.noteNewest(this.env.newest);
    return super.work();
  }

  override drain(): void {
    this.cache.progress.noteNewest(this.env.newest);
    super.drain();
  }

  protected override fireNext(): boolean {
    if (super.fireNext()) return true;
    if (this.inputWatermark < Infinity || !this.firesAtEnd || this.cache.earliest(PROCESSING) === Infinity)
      return false;
    return this.step.definition.atEnd === "wait" ? this.cache.first(PROCESSING) === undefined : this.fire(PROCESSING);
  }

  protected override outputWatermark(): number {
    // What the last processing timers give is stamped with the watermark before the end, and must not be late.
    const isEnding = this.inputWatermark === Infinity && this.firesAtEnd;
    const hasTimers = Math.min(this.cache.earliest(PROCESSING), this.cache.earliest(EVENT)) < Infinity;
    return isEnding && hasTimers ? this.emitted : super.outputWatermark();
  }

  protected onDue(cell: Cell<Row>, domain: Domain): void {
    const due = this.cache.earliest(domain);
    if (typeof cell.part === "number") this.letThrough(cell, cell.part);
    else if (typeof cell.part === "string") this.onTaggedTimer(cell, domain, due);
    else if (domain === EXPIRY) this.expireState(cell, due);
    else this.onNamedTimer(cell, domain, due);
  }

  /** Like `onElement`, it returns the error if state has refused the element. */
  private holdBack(key: unknown, hash: number, window: Window, value: unknown, timestamp: number): Error | undefined {
    const fault = this.env.screensState ? storageFault(value) : undefined;
    if (fault) return fault;
    const cell = this.cache.find(key, hash, window, timestamp) ?? this.cache.create(key, hash, window, timestamp, []);
    cell.data.push(value);
    this.cache.touch(cell);
    this.cache.schedule(cell, EVENT, timestamp);
    return undefined;
  }

  private letThrough(cell: Cell<Row>, timestamp: number): void {
    const { key, window, data } = cell;
    const { rank } = this.step.definition;
    this.cache.remove(cell);
    if (rank) data.sort((a, b) => rank(heldValue(a)) - rank(heldValue(b)));
    for (const held of data) {
      const value = heldValue(held);
      const refusal = this.onElement(key, keyHashOf(cell), window, value, timestamp, heldPane(held));
      if (refusal !== undefined) this.env.fail(this.step, { origin: undefined, input: value }, refusal);
    }
  }

  private onElement(
    key: unknown,
    hash: number,
    window: Window,
    value: unknown,
    timestamp: number,
    pane: Pane,
  ): Error | undefined {
    const { scope, timers } = this.layout;
    const cell = this.cache.find(key, hash, window, undefined);
    scope.enter(key, hash, window, cell, this.env.now);
    this.stamp = timestamp;
    const context = this.moveContext(timestamp, pane, undefined);
    let refusal: Error | undefined;
    if (this.env.readsFailures) refusal = this.callRevocably(value, context);
    else this.finishCall(this.step.definition.onElement(value, context));
    // An event timer knows its key's newest element, which is how far it may go on setting itself after the end.
    for (let i = 0; cell !== undefined && refusal === undefined && i < timers.length; i++) {
      const { isEvent, column } = timers[i];
      const stamp = cell.data[column + STAMP] as number | undefined;
      if (isEvent && stamp !== undefined && stamp < timestamp) scope.write()[column + STAMP] = timestamp;
    }
    this.layout.commit();
    if (this.isLate) this.reportDeclaredLate(key, value, timestamp);
    return refusal;
  }

  private reportDeclaredLate(key: unknown, value: unknown, timestamp: number): void {
    this.isLate = false;
    const { unwrap } = this.step.definition;
    this.env.late(this.step, {
      value: unwrap ? unwrap(value) : value,
      key,
      timestamp,
      watermark: this.context.watermark,
    });
  }

  private call(value: unknown, context: HandlerContext): undefined {
    this.finishCall(this.step.definition.onElement(value, context));
  }

  /** An error of the handler's own stops the job. One of the state's takes the call back, and is returned. */
  private callRevocably(value: unknown, context: HandlerContext): Error | undefined {
    const { scope } = this.layout;
    const { screensState } = this.env;
    const isSuspect = screensState && this.suspects.includes(value);
    // A built-in transform gives its state nothing but its elements.
    if (this.step.kind !== "process" && !isSuspect && (!screensState || looksPlain(value, true)))
      return this.call(value, context);
    const undo = new Undo(scope.read(), isSuspect);
    scope.undo = undo;
    try {
      this.call(value, context);
      if (screensState) undo.check();
    } catch (error) {
      if (error !== undo.refusal || !isRefusal(error)) throw error;
      if (!undo.isExact) throw halfChanged(error, "its state");
      this.withheld.length = 0;
      this.isLate = false;
      undo.rollBack(scope.cell?.data);
      return toError(error);
    } finally {
      scope.undo = undefined;
    }
    undo.commit();
    for (const [output, timestamp] of this.withheld.splice(0)) this.give(output, timestamp);
    return undefined;
  }

  private give(value: unknown, timestamp: number): void {
    const { key, window, pane } = this.context;
    if (this.layout.scope.undo) this.withheld.push([value, timestamp]);
    else this.out.add(value, timestamp, key, window, pane);
  }

  private onNamedTimer(cell: Cell<Row>, domain: Domain, due: number): void {
    const { scope, timers } = this.layout;
    const row = cell.data;
    this.enterForTimer(cell, cell, domain, due);
    scope.write();
    let next: NamedTimer | undefined;
    for (const timer of timers) {
      const time = row[timer.column] as number | undefined;
      if (time === undefined) continue;
      if (timer.isEvent === (domain === EVENT) && time <= due && (!next || time < (row[next.column] as number)))
        next = timer;
    }
    if (next) {
      const time = row[next.column + TIME] as number;
      const stamp = row[next.column + STAMP] as number;
      const ancestry = row[next.column + ANCESTRY] as number;
      next.clear();
      this.callTimer(next, time, stamp, ancestry, undefined);
    } else if (this.expiryOf(cell.window) < this.inputWatermark && !this.layout.keepsWindows) this.layout.clear();
    this.layout.commit();
  }

  private onTaggedTimer(cell: Cell<Row>, domain: Domain, due: number): void {
    const { key, window, data } = cell;
    const timer = this.layout.timers.find(({ name }) => name === data[NAME]);
    if (timer && !timer.isEvent && domain === EVENT) {
      // The window lives on if the lateness has been raised, or until the last processing timers have fired.
      const expiry = this.layout.keepsWindows ? Infinity : this.expiryOf(window) + AFTER_TIMERS;
      if (expiry >= this.inputWatermark) {
        this.cache.schedule(cell, EVENT, expiry);
        return;
      }
    }
    this.cache.remove(cell);
    // Its window has expired, or the step no longer declares it.
    if (timer?.isEvent !== (domain === EVENT)) return;
    this.enterForTimer(cell, this.cache.find(key, keyHashOf(cell), window, undefined), domain, due);
    this.callTimer(timer, data[TIME] as number, data[STAMP] as number, data[ANCESTRY] as number, data[TAG] as string);
    this.layout.commit();
  }

  private expireState(cell: Cell<Row>, due: number): void {
    const { scope, slots } = this.layout;
    scope.enter(cell.key, keyHashOf(cell), cell.window, cell, due);
    const row = scope.write();
    for (const slot of slots) if ((row[slot.column + 1] as number) <= due) slot.expire();
    this.layout.commit();
  }

  /** An overdue timer sees the state that was alive when it was due, including what expires at that very time. */
  private enterForTimer(cell: Cell<Row>, head: Cell<Row> | undefined, domain: Domain, due: number): void {
    const asOf = domain === PROCESSING ? Math.min(due - 1, this.env.now) : this.env.now;
    this.layout.scope.enter(cell.key, keyHashOf(cell), cell.window, head, asOf);
  }

  private callTimer(timer: NamedTimer, time: number, stamp: number, ancestry: number, tag: string | undefined): void {
    const ended = this.inputWatermark === Infinity;
    if (ended) {
      const isPastInput = !timer.isEvent || time >= Math.max(stamp, this.cache.progress.newest);
      this.firing = { bit: timer.bit, time, ancestry: ancestry | (isPastInput ? timer.bit : 0) };
    }
    this.stamp = stamp;
    this.caller = timer;
    this.callerTime = time;
    const timestamp = timer.isEvent ? time : Math.max(stamp, this.cache.progress.lastFinite);
    this.finishCall(this.step.definition.onTimer?.(timer.name, this.moveContext(timestamp, ONLY_PANE, tag)));
    this.firing = undefined;
    this.caller = undefined;
  }

  private moveContext(timestamp: number, pane: Pane, tag: string | undefined): HandlerContext {
    const { context } = this;
    context.key = this.layout.scope.key;
    context.window = this.layout.scope.window;
    context.timestamp = timestamp;
    context.pane = pane;
    context.tag = tag;
    context.watermark = this.watermarkFor(this.layout.scope.hash);
    context.now = this.env.now;
    return context;
  }

  private finishCall(result: unknown): void {
    if (result === undefined) return;
    const { scope } = this.layout;
    // An output is on its way for some time, and the next call may change what it shares with the state.
    for (const value of outputsOf(result) ?? [])
      this.give(scope.shares ? copyValue(value) : value, this.context.timestamp);
  }
}
