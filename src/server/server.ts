// A job's HTTP server: the pipeline's own routes, the probes, and the job's API and dashboard under /millrace.
//
// The invariant: it sees the job only through `Job` and its graph, so it is the same on every runner. It shares the
// first worker's thread, and a slow route slows the job.

import { once, setMaxListeners } from "node:events";
import { type FastifyReply, fastify } from "fastify";
import { ConnectionLimit } from "../base/connection-limit.js";
import { toError } from "../base/errors.js";
import type { Logger } from "../base/log.js";
import type { Graph } from "../graph/graph.js";
import type { Job, RunOptions } from "../host/job/job.js";
import { checkHost } from "./access.js";
import type { Subject } from "./api/endpoint.js";
import { addAppRoutes } from "./app-routes.js";
import { addDashboard } from "./dashboard.js";
import { History } from "./history.js";
import { HttpError, MAX_BODY_BYTES, toRefusal } from "./http-error.js";
import { addJobApi } from "./job-api.js";
import { bindingOf, listen } from "./listen.js";

const REQUEST_MILLIS = 30_000;
const MAX_CONNECTIONS = 10_000;
/** How long answers that are under way get, once the job has left. */
const GRACE_MILLIS = 1000;

export interface JobServer {
  readonly address: URL;
  close(): Promise<void>;
}

function refuse(reply: FastifyReply, refusal: HttpError): void {
  if (refusal.status === 401) reply.header("www-authenticate", "Bearer");
  reply.code(refusal.status).type("application/json").send(refusal.body);
}

export async function startServer(
  job: Job,
  graph: Graph,
  options: RunOptions & { log: Logger } & Pick<Subject, "warnings">,
): Promise<JobServer> {
  const binding = bindingOf(options);
  const closed = new AbortController();
  setMaxListeners(0, closed.signal);
  const app = fastify({
    bodyLimit: MAX_BODY_BYTES,
    requestTimeout: REQUEST_MILLIS,
    routerOptions: { maxParamLength: 4096 },
    frameworkErrors: (error, _request, reply) => refuse(reply, new HttpError(400, "BAD_REQUEST", error.message)),
  });
  const warn = (message: string): void => options.log.warn(message);
  new ConnectionLimit(app.server, { max: MAX_CONNECTIONS, descriptorsEach: 2, name: "The job's server", warn });
  app.removeAllContentTypeParsers();
  app.addContentTypeParser("*", { parseAs: "buffer" }, (_request, body, done) => done(null, body));
  app.addHook("onRequest", async (request, reply) => {
    // Requests that were sent ahead on one connection take turns, since each answer may open a file.
    if (!reply.raw.socket) await once(reply.raw, "socket");
    reply.header("x-content-type-options", "nosniff");
    if (binding.token === undefined) checkHost(request.headers);
  });
  app.setNotFoundHandler(() => {
    throw new HttpError(404, "NOT_FOUND", "There is nothing at this address.");
  });
  app.setErrorHandler((error, request, reply) => {
    const refusal = toRefusal(error);
    if (!refusal) options.log.error(`${request.method} ${request.routeOptions.url} failed: ${toError(error).message}`);
    if (reply.sent) return;
    refuse(reply, refusal ?? new HttpError(500, "INTERNAL", "The request failed; the job's log says why."));
  });

  app.get("/healthz", async () => ({ status: job.metrics().status }));
  app.get("/readyz", async (_request, reply) => {
    const { status } = job.metrics();
    return reply.code(status === "running" ? 200 : 503).send({ status });
  });
  addAppRoutes(app, graph.routes ?? [], job, closed.signal);
  addDashboard(app);
  const history = new History(job, graph);
  addJobApi(app, { job, graph, history, state: options.state, warnings: options.warnings }, binding.token);

  const address = await listen(app, binding);
  history.follow(closed.signal);
  return {
    address,
    async close() {
      const cutOff = setTimeout(() => app.server.closeAllConnections(), GRACE_MILLIS);
      await app.close().finally(() => clearTimeout(cutOff));
      closed.abort();
    },
  };
}
