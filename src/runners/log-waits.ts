import type { Logger } from "../base/log.js";
import type { Graph } from "../graph/graph.js";
import { Waits } from "./io/waits/waits.js";
import type { Job, JobStatus } from "./job/job.js";

const LOOK_EVERY = 5000;
const LIVE: readonly JobStatus[] = ["starting", "running", "restarting", "stopping"];

/** Logs what the job waits for, until it is over. `graphOf` gives undefined until the pipeline has been built. */
export function logWaits(job: Job, graphOf: () => Graph | undefined, log: Logger): void {
  let waits: Waits | undefined;
  const timer = setInterval(() => {
    const [graph, { status, steps }] = [graphOf(), job.metrics()];
    // Waiting for `done` would count as handling its error.
    if (!LIVE.includes(status)) clearInterval(timer);
    if (!graph || status !== "running") return;
    waits ??= new Waits(graph);
    for (const { level, message } of waits.look(steps, LOOK_EVERY)) log[level](message);
  }, LOOK_EVERY).unref();
}
