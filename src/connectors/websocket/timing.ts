import { type Duration, toMillis } from "../../time/duration.js";

export interface TimingOptions {
  /** How often the peer is pinged. 15 s unless set. */
  readonly heartbeat?: Duration;
  /** How long the peer has to answer a ping or a handshake. 10 s unless set. */
  readonly timeout?: Duration;
}

export interface Timing {
  readonly heartbeat: number;
  readonly timeout: number;
}

/** A duration for `setTimeout`, which would take anything past 24 days to mean 1 ms. */
export function toDelay(duration: Duration, what: string, min = 1): number {
  return Math.min(toMillis(duration, what, min), 2 ** 31 - 1);
}

export function toTiming(owner: string, options: TimingOptions): Timing {
  return {
    heartbeat: toDelay(options.heartbeat ?? "15s", `The heartbeat of ${owner}`),
    timeout: toDelay(options.timeout ?? "10s", `The timeout of ${owner}`),
  };
}
