import { type Random, START } from "./random.js";

/** A million keys, in time order: about 400,000 timers are pending at any moment. */
export function trigger(random: Random, index: number): string {
  return JSON.stringify({
    userId: `00000000-0000-4000-8000-${random.below(250_000).toString(16).padStart(12, "0")}`,
    triggerName: `trigger-${random.below(4)}`,
    status: random.next() < 0.8 ? "START" : "STOP",
    timestamp: START + index,
  });
}
