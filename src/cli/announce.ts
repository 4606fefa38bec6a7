import type { Logger } from "../base/log.js";
import type { Graph } from "../graph/graph.js";
import type { Job } from "../host/job/job.js";

/** Says which addresses a person can open. */
export function announce(job: Job, { routes = [] }: Graph, log: Logger): void {
  if (!job.address && routes.length > 0) log.info("The pipeline's routes are not served; add --port to serve them.");
  const pages = routes.filter(({ method, path }) => method === "GET" && !/[:*]|\.\w+$/.test(path));
  job.address?.then(
    (address) => {
      for (const { path } of pages) log.info(`Serving ${new URL(path, address)}`);
      log.info(`The dashboard is at ${new URL("millrace/", address)}`);
    },
    // `job.done` reports it.
    () => {},
  );
}
