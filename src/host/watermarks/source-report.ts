import type { SourceWatermark, WatermarkReport } from "../../time/source-watermark.js";

/** What one worker tells the others of a source. */
export interface SourceReport extends WatermarkReport {
  /** The lowest watermark of the splits that have unread records. */
  readonly backlog: number;
  /** Its watermark or, once it has ended, its highest timestamp. */
  readonly reached: number;
  /** How many times it has been given splits, or Infinity once it has ended. A worker that gets none is told too. */
  readonly assignments: number;
}

/** Of a worker that has yet to hear which splits it has. */
export const UNASSIGNED: SourceReport = {
  ...{ held: -Infinity, highest: -Infinity, quietFor: 0 },
  ...{ backlog: Infinity, reached: -Infinity, assignments: 0 },
};

export function reportOf(
  watermarks: SourceWatermark,
  ended: boolean,
  backlog: number,
  assignments: number,
): SourceReport {
  const { held, highest, quietFor } = watermarks.report();
  return ended
    ? {
        held: Infinity,
        highest,
        quietFor: Infinity,
        backlog: Infinity,
        reached: watermarks.newest,
        assignments: Infinity,
      }
    : { held, highest, quietFor, backlog, reached: watermarks.current, assignments };
}
