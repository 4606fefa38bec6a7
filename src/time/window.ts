/** Timestamps are whole milliseconds since the epoch, from -MAX_TIME to MAX_TIME: the range of a `Date`. */
export const MAX_TIME = 8_640_000_000_000_000;

/** The half-open span of event time `[start, end)`. */
export interface Window {
  readonly start: number;
  readonly end: number;
}

/** The window of a stream that has none. It closes when the input ends. */
export const GLOBAL_WINDOW: Window = Object.freeze({ start: -MAX_TIME, end: MAX_TIME + 1 });

/** One firing of a window. */
export interface Pane {
  readonly timing: "early" | "onTime" | "late";
  /** Counts this window's panes from 0. */
  readonly index: number;
  /** True if the window closed with this pane, so that no other can follow. */
  readonly last: boolean;
  /** For a session: the windows of earlier panes that have since merged into this one. */
  readonly replaces: readonly Window[];
  /** @internal Only where a step below has to tell which earlier pane this one takes the place of. */
  readonly origin?: PaneOrigin;
}

export interface PaneOrigin {
  /** Names the grouping and the key. */
  readonly series: string;
  readonly window: Window;
  /** The window gives no pane once the watermark is past this. */
  readonly until: number;
}

/** The pane of an element that no grouping made, and of a window that fires only once. */
export const ONLY_PANE: Pane = Object.freeze({ timing: "onTime", index: 0, last: true, replaces: Object.freeze([]) });

export function sameWindow(a: Window, b: Window): boolean {
  return a === b || (a.start === b.start && a.end === b.end);
}

/** For messages. */
export function formatTime(time: number): string {
  return Math.abs(time) <= MAX_TIME ? new Date(time).toISOString() : String(time);
}
