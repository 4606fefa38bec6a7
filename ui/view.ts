import type { JobView } from "../src/server/api/answers.js";
import type { Place } from "./place.js";

/** One tab of the dashboard. */
export interface View {
  readonly title: string;
  readonly element: HTMLElement;
  /** A figure beside its title. */
  badge?(job: JobView): number;
  /** Asks the job for what it needs, and gives a function that shows it. That is skipped if the user has moved on. */
  load(job: JobView, place: Place): Promise<() => void>;
}
