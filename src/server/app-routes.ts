import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { issuePath } from "../base/schema.js";
import type { Route } from "../graph/route.js";
import type { Job } from "../host/job/job.js";
import { checkOrigin } from "./access.js";
import { badParameter, HttpError } from "./http-error.js";
import { queryOf } from "./query.js";
import { respond } from "./respond.js";

/** Serves what the pipeline added with `p.route`. */
export function addAppRoutes(app: FastifyInstance, routes: readonly Route[], job: Job, closed: AbortSignal): void {
  const table = job.table.bind(job);
  for (const route of routes) {
    app.route({
      method: route.method,
      url: route.path,
      async handler(request, reply) {
        if (route.method !== "GET") checkOrigin(request.headers);
        const query = await checkedQuery(route, queryOf(request));
        const params = { ...(request.params as Record<string, string>) };
        await respond(reply, await route.handler(toWebRequest(request, reply), { params, query, table, closed }));
      },
    });
  }
}

async function checkedQuery({ query: schema }: Route, given: Record<string, string>): Promise<unknown> {
  const result = schema ? await schema["~standard"].validate(given) : { value: given };
  if (!result.issues) return result.value;
  const [issue] = result.issues;
  const [name] = issuePath(issue);
  const message = issue.message.replace(/\.$/, "");
  if (name === undefined) throw new HttpError(400, "BAD_PARAMETER", `The query is wrong: ${message}.`);
  throw badParameter(name, `is wrong: ${message}`);
}

function toWebRequest({ method, url, host, body, raw }: FastifyRequest, reply: FastifyReply): Request {
  const address = url.startsWith("/") ? `http://${host}${url}` : url;
  if (!URL.canParse(address) || new URL(address).username !== "") {
    throw new HttpError(400, "BAD_REQUEST", "The request's Host header is not an address.");
  }
  const headers = new Headers();
  for (let i = 0; i < raw.rawHeaders.length; i += 2) headers.append(raw.rawHeaders[i], raw.rawHeaders[i + 1]);
  const leaving = new AbortController();
  const request = new Request(address, { method, headers, body: body as Buffer | undefined, signal: leaving.signal });
  // A request's signal follows the given one only for as long as the request itself is held.
  reply.raw.once("close", () => request.signal.aborted || reply.raw.writableFinished || leaving.abort());
  return request;
}
