import type { UserMetric } from "../graph/metrics.js";
import type { Tap } from "./tap.js";
import { UserMetrics } from "./user-metrics.js";

export interface MeterReading {
  readonly received: number;
  readonly emitted: number;
  readonly failures: number;
  readonly late: number;
  readonly watermark: number;
  readonly blockedMillis: number;
  readonly cachedEntries: number;
  readonly custom: readonly UserMetric[];
}

/** What one worker counts for one step. */
export class Meter {
  received = 0;
  emitted = 0;
  failures = 0;
  late = 0;
  watermark = -Infinity;
  blockedMillis = 0;
  cachedEntries = 0;
  readonly user = new UserMetrics();
  tap: Tap | undefined = undefined;

  read(): MeterReading {
    const { user, tap, ...counts } = this;
    return { ...counts, custom: user.read() };
  }
}
