import type { FastifyRequest } from "fastify";
import { badParameter } from "./http-error.js";

/** The query string's parameters. With two values for one name, either choice would be a guess. */
export function queryOf(request: FastifyRequest): Record<string, string> {
  const query = Object.entries(request.query as Record<string, string | string[]>);
  for (const [name, value] of query) if (Array.isArray(value)) throw badParameter(name, "is given more than once");
  return Object.fromEntries(query) as Record<string, string>;
}
