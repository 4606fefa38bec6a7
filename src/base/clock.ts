// Time, as the hosts see it. They are handed a clock and use no other, so that a simulation can give them its own.

import { uptime } from "node:os";

/** The longest wait that a Node timer takes. */
const MAX_WAIT = 2 ** 31 - 1;

export type Cancel = () => void;

export interface Clock {
  /** Milliseconds since the epoch. It may jump either way. */
  wall(): number;
  /** It never jumps, and may stand still while the machine sleeps. */
  monotonic(): number;
  /** The same, but it counts sleep. */
  sinceBoot(): number;
  /** Runs `task` once I/O has had its turn. */
  soon(task: () => void): Cancel;
  /** A wait of more than 24 days is cut short. One in the `background` doesn't keep the process alive. */
  after(millis: number, task: () => void, background?: boolean): Cancel;
}

export const SYSTEM_CLOCK: Clock = {
  wall: () => Date.now(),
  monotonic: () => performance.now(),
  sinceBoot: () => uptime() * 1000,
  soon(task) {
    const immediate = setImmediate(task);
    return () => clearImmediate(immediate);
  },
  after(millis, task, background) {
    const timer = setTimeout(task, Math.min(millis, MAX_WAIT));
    if (background) timer.unref();
    return () => clearTimeout(timer);
  },
};

/** Lets I/O and timers in. */
export function nextTurn(clock: Clock): Promise<void> {
  return new Promise((resolve) => clock.soon(resolve));
}

/** Rejects as soon as `signal` is aborted. */
export async function sleep(clock: Clock, millis: number, signal: AbortSignal): Promise<void> {
  signal.throwIfAborted();
  await new Promise<void>((resolve) => {
    const end = (): void => {
      cancel();
      signal.removeEventListener("abort", end);
      resolve();
    };
    const cancel = clock.after(millis, end);
    signal.addEventListener("abort", end);
  });
  signal.throwIfAborted();
}
