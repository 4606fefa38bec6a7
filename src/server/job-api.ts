import type { FastifyInstance } from "fastify";
import { MillraceError } from "../base/errors.js";
import { checkOrigin, checkToken } from "./access.js";
import { CONTROL } from "./api/control.js";
import type { Endpoint, Subject } from "./api/endpoint.js";
import { FIGURES } from "./api/figures.js";
import { INSPECTION } from "./api/inspection.js";
import { describeApi } from "./api/openapi.js";
import { TABLES } from "./api/tables.js";
import { badParameter, HttpError } from "./http-error.js";
import { queryOf } from "./query.js";
import { respond } from "./respond.js";

const BASE = "/millrace/api";
const ENDPOINTS = [...FIGURES, ...INSPECTION, ...TABLES, ...CONTROL];

function readParameters({ parameters }: Endpoint, query: Record<string, string>): Record<string, unknown> {
  const known = Object.keys(parameters);
  const unknown = Object.keys(query).find((name) => !known.includes(name));
  if (unknown !== undefined) throw badParameter(unknown, `is unknown; this takes ${known.join(", ") || "none"}`);
  return Object.fromEntries(known.map((name) => [name, parameters[name].read(query[name], name)]));
}

/** The JSON API and /metrics: all that the token guards. */
export function addJobApi(app: FastifyInstance, subject: Subject, token: string | undefined): void {
  app.register(async (guarded) => {
    guarded.addHook("onRequest", async ({ headers }, reply) => {
      reply.headers({ "cache-control": "no-store", "cross-origin-resource-policy": "same-origin" });
      checkOrigin(headers);
      if (token !== undefined) checkToken(headers, token);
    });
    for (const endpoint of ENDPOINTS) {
      guarded.route({
        method: endpoint.method,
        url: `${BASE}/${endpoint.name}`,
        async handler(request, reply) {
          const given = readParameters(endpoint, queryOf(request));
          // Parameters in a body would be ignored, and a savepoint would silently get another name.
          const body = (request.body as Buffer | undefined)?.toString().trim();
          if (body && body !== "{}")
            throw new HttpError(400, "BAD_REQUEST", "This takes no body; put parameters in the query string.");
          try {
            const answer = await endpoint.handle(subject, given);
            await respond(reply.code(endpoint.status ?? 200), answer);
          } catch (error) {
            if (!(error instanceof MillraceError)) throw error;
            throw new HttpError(error.kind === "usage" ? 409 : 503, error.code, error.message);
          }
        },
      });
    }
    guarded.get(`${BASE}/openapi.json`, async () => describeApi(ENDPOINTS, BASE));
    guarded.get("/metrics", async (_request, reply) => {
      const { toPrometheus } = await import("./prometheus.js");
      const { type, text } = await toPrometheus(subject.graph.name, subject.job.metrics());
      return reply.type(type).send(text);
    });
  });
}
