// Windows and triggers as the docs state them, as plainly as can be: one list, scanned whole for every event.
import { afterAll, afterAny, afterCount, afterDelay, afterWatermark, fixed, sessions, sliding } from "millrace";

function every(step, size, time) {
  const windows = [];
  for (let start = -20 * step; start <= time; start += step) {
    if (time < start + size) windows.push({ start, end: start + size });
  }
  return windows;
}

export const WINDOWS = {
  fixed: { fn: fixed(10), assign: (time) => every(10, 10, time) },
  sliding: { fn: sliding(10, 4), assign: (time) => every(4, 10, time) },
  sessions: { fn: sessions(6), assign: (time) => [{ start: time, end: time + 6 }], merges: true },
};

/** `holds` is told how many elements wait, for how long, and whether the watermark is before, at or past the end. */
export const TRIGGERS = {
  watermark: { trigger: afterWatermark(), holds: (n, _, at) => at === "end" || (at === "past" && n > 0) },
  count: { trigger: afterCount(2), holds: (n) => n >= 2 },
  delay: { trigger: afterDelay(5), holds: (n, age) => n > 0 && age >= 5 },
  earlyAndLate: {
    trigger: afterWatermark({ early: afterCount(2), late: afterDelay(3) }),
    holds: (n, age, at) => at === "end" || (at === "before" ? n >= 2 : n > 0 && age >= 3),
  },
  any: { trigger: afterAny(afterCount(3), afterDelay(4)), holds: (n, age) => n >= 3 || (n > 0 && age >= 4) },
  all: {
    trigger: afterAll(afterWatermark(), afterDelay(4)),
    holds: (n, age, at) => at !== "before" && n > 0 && age >= 4,
  },
};

export class WindowModel {
  now = 0;
  watermark = -Infinity;
  panes = [];
  late = [];
  private live = [];

  constructor(private readonly settings) {}

  add(item) {
    const { assign, merges } = WINDOWS[this.settings.windows];
    let isLate = false;
    for (const { start, end } of assign(item.time)) {
      const parts = this.live.filter(
        (w) => w.key === item.key && (merges ? w.start < end && start < w.end : w.start === start),
      );
      if (parts.length === 0 && this.isOver({ end })) isLate = true;
      else
        this.gather(
          item,
          parts,
          Math.min(start, ...parts.map((w) => w.start)),
          Math.max(end, ...parts.map((w) => w.end)),
        );
    }
    if (isLate) this.late.push(item);
  }

  advanceWatermark(time) {
    this.watermark = time;
    for (const w of this.live) {
      if (w.isOpen && w.end <= time) {
        w.isOpen = false;
        w.owesOnTime = true;
        if (this.holds(w, "end")) this.fire(w, this.isOver(w));
        else w.owesOnTime = w.arrivals.length > 0;
      }
      if (this.isOver(w) && w.arrivals.length > 0) this.fire(w, true);
    }
    this.live = this.live.filter((w) => !this.isOver(w));
  }

  wait(millis) {
    for (let left = millis; left > 0; left--) {
      this.now++;
      for (const w of this.live) if (this.holds(w)) this.fire(w, false);
    }
  }

  private gather(item, parts, start, end) {
    const w = {
      ...{ key: item.key, start, end, isOpen: end > this.watermark },
      owesOnTime: parts.some((part) => part.owesOnTime),
      items: [...parts.flatMap((part) => part.items), item],
      arrivals: [...parts.flatMap((part) => part.arrivals), this.now],
      index: Math.max(0, ...parts.map((part) => part.index)),
      shownAs: parts.flatMap((part) => part.shownAs).sort((a, b) => a.start - b.start),
    };
    this.live = [...this.live.filter((other) => !parts.includes(other)), w];
    if (this.holds(w)) this.fire(w, false);
  }

  private isOver({ end }) {
    return end + this.settings.allowedLateness <= this.watermark;
  }

  private holds(w, at = w.isOpen ? "before" : "past") {
    return TRIGGERS[this.settings.trigger].holds(w.arrivals.length, this.now - Math.min(...w.arrivals), at);
  }

  private fire(w, last) {
    const window = { start: w.start, end: w.end };
    const timing = w.isOpen ? "early" : w.owesOnTime ? "onTime" : "late";
    const replaces = w.shownAs.filter(({ start, end }) => start !== w.start || end !== w.end);
    this.panes.push({ key: w.key, window, pane: { timing, index: w.index++, last, replaces }, items: w.items });
    Object.assign(w, { arrivals: [], owesOnTime: false, shownAs: [window] });
    if (!this.settings.accumulate) w.items = [];
  }
}
