import { MillraceError, show } from "../../../base/errors.js";
import { ownKey } from "../../../codecs/key.js";
import type { TaggedTimer, Timer } from "../../../graph/process.js";
import { type Cell, EVENT, PROCESSING } from "../../../state/cell.js";
import { type Duration, toMillis } from "../../../time/duration.js";
import type { Window } from "../../../time/window.js";
import type { Row, Scope } from "./scope.js";

/**
 * Due times are whole, so a fraction can order what is due at one time: first the elements of an ordered step, then
 * timers, then the window's expiry.
 */
export const AFTER_ELEMENTS = 0.25;
export const AFTER_TIMERS = 0.5;

/** A timer's three columns: its time, the timestamp of the element behind it, and the timers that led to it. */
export const TIME = 0;
export const STAMP = 1;
export const ANCESTRY = 2;
/** A tagged timer is a cell of its own, whose row has two more. */
export const NAME = 3;
export const TAG = 4;

/** What a timer needs to know about the call that sets it. */
export interface TimerSetter {
  readonly timestamp: number;
  readonly now: number;
  /** The timestamp of the element behind this call. */
  readonly stamp: number;
  /** The bits of the timers that lead to one set now for `time`. It is 0 until the input has ended. */
  ancestryOf(time: number): number;
  /** The timer whose handler this call is, if it is one, and the time that it was set for. */
  readonly caller: NamedTimer | undefined;
  readonly callerTime: number;
  /** Told when the end of the input keeps a timer from being set again. */
  onCutShort(timer: NamedTimer): void;
  /** When the window expires, or Infinity if it never does. */
  expiryOf(window: Window): number;
}

/** One declared timer name: the timer itself, and any number of tagged ones. */
export class NamedTimer implements Timer {
  readonly column: number;

  constructor(
    readonly name: string,
    readonly isEvent: boolean,
    readonly bit: number,
    private readonly scope: Scope,
    private readonly setter: TimerSetter,
  ) {
    this.column = scope.addColumns(3);
  }

  set(time: number): void {
    const whole = this.admit(time);
    if (whole === undefined) this.clear();
    else this.fill(this.scope.write(), this.column, whole);
  }

  setAfter(delay: Duration): void {
    this.set(this.after(delay));
  }

  clear(): void {
    if (this.scope.read()[this.column] === undefined) return;
    const row = this.scope.write();
    row[this.column + TIME] = undefined;
    row[this.column + STAMP] = undefined;
  }

  tag(tag: string): TaggedTimer {
    if (typeof tag !== "string")
      throw new MillraceError("BAD_TIMER", `A timer's tag must be text, but is ${show(tag)}.`);
    return {
      set: (time) => this.setTagged(tag, this.admit(time)),
      setAfter: (delay) => this.setTagged(tag, this.admit(this.after(delay))),
      clear: () => this.setTagged(tag, undefined),
    };
  }

  scheduleTagged(cell: Cell<Row>): void {
    const { cache } = this.scope;
    const time = cell.data[TIME] as number;
    cache.schedule(
      cell,
      EVENT,
      this.isEvent ? time + AFTER_ELEMENTS : this.setter.expiryOf(cell.window) + AFTER_TIMERS,
    );
    cache.schedule(cell, PROCESSING, this.isEvent ? Infinity : time);
  }

  private setTagged(tag: string, time: number | undefined): void {
    const { cache, key, hash, window } = this.scope;
    this.scope.read();
    // Nothing can see a timer before the call has ended, so one that may be taken back is set only then.
    if (this.scope.undo) {
      this.scope.undo.defer(() => this.setTagged(tag, time));
      return;
    }
    const part = `${this.name.length}:${this.name}${tag}`;
    const found = cache.find(key, hash, window, part);
    if (time === undefined) {
      if (found) cache.remove(found);
      return;
    }
    const cell = found ?? cache.create(key, hash, window, ownKey(part) as string, [0, 0, 0, this.name, ownKey(tag)]);
    this.fill(cell.data, 0, time);
    cache.touch(cell);
    this.scheduleTagged(cell);
  }

  private fill(row: Row, column: number, time: number): void {
    row[column + TIME] = time;
    row[column + STAMP] = this.setter.stamp;
    row[column + ANCESTRY] = this.setter.ancestryOf(time);
  }

  private after(delay: Duration): number {
    return (this.isEvent ? this.setter.timestamp : this.setter.now) + toMillis(delay, "The delay of a timer");
  }

  /** The whole time, or undefined for a timer that would never fire. */
  private admit(time: number): number | undefined {
    if (typeof time !== "number" || !Number.isFinite(time)) {
      throw new MillraceError(
        "BAD_TIMER",
        `The timer ${show(this.name)} needs a time in milliseconds, but got ${show(time)}.`,
      );
    }
    const { setter } = this;
    let whole = Math.floor(time);
    if (this.isEvent) {
      // A window's last moment is the latest at which its state can be used. What fires then can't put that off.
      const expiry = setter.expiryOf(this.scope.window);
      if (whole > expiry && setter.caller?.isEvent && setter.callerTime >= expiry) return undefined;
      whole = Math.min(whole, expiry);
    } else if (setter.caller?.isEvent === false && whole <= setter.callerTime) {
      // Timers that set themselves or each other would be due for ever, and keep out all input and checkpoints.
      whole = setter.now + 1;
    }
    if (!(setter.ancestryOf(whole) & this.bit)) return whole;
    setter.onCutShort(this);
    return undefined;
  }
}
