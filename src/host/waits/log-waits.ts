import type { Cancel, Clock } from "../../base/clock.js";
import type { Logger } from "../../base/log.js";
import type { Graph } from "../../graph/graph.js";
import type { Job } from "../job/job.js";
import { Waits } from "./waits.js";

const LOOK_EVERY = 5000;

/** Logs what the job waits for, until the result is called. */
export function logWaits(job: Pick<Job, "metrics">, graph: Graph, clock: Clock, log: Logger): Cancel {
  const waits = new Waits(graph);
  const look = (): void => {
    const { status, steps } = job.metrics();
    if (status === "running") for (const { level, message } of waits.look(steps, LOOK_EVERY)) log[level](message);
    cancel = clock.after(LOOK_EVERY, look, true);
  };
  let cancel = clock.after(LOOK_EVERY, look, true);
  return () => cancel();
}
