import { show, usageError } from "../base/errors.js";
import { checkChoice, checkFunction, checkOptionNames } from "../base/options.js";
import { isSchema, type Schema } from "../base/schema.js";
import type { Table } from "./table.js";

const METHODS = ["GET", "POST", "PUT", "PATCH", "DELETE"] as const;
const PATH = /^(?:\/(?:[\w.~-]+|:[A-Za-z]\w*))*(?:\/\*?)?$/;
const RESERVED = /^\/(?:healthz$|readyz$|metrics$|millrace(?:\/|$))/;

export type RouteMethod = (typeof METHODS)[number];

/** The second argument of a route's handler. */
export interface RouteContext<Query = Record<string, string | undefined>> {
  /** What stood in the path for each `:name`, and for `*`. */
  readonly params: Readonly<Record<string, string>>;
  /** The query string's parameters, as the route's schema gives them, or else as text. */
  readonly query: Query;
  /** A table that the pipeline writes with `toTable`, as of the last checkpoint. */
  table<Row = unknown>(name: string): Table<Row>;
  /** Aborted when the job has left. It is one signal for all requests: close a shared client with it. */
  readonly closed: AbortSignal;
}

/** It gives a `Response`, an async iterable for a streamed JSON array, undefined for a 404, or any value for JSON. */
export type RouteHandler<Query> = (request: Request, context: RouteContext<Query>) => unknown;

export interface Route {
  readonly method: RouteMethod;
  readonly path: string;
  readonly query: Schema<unknown> | undefined;
  readonly handler: RouteHandler<unknown>;
}

/** Checks the arguments of `p.route`. */
export function toRoute(given: readonly unknown[], others: readonly Route[]): Route {
  const [settings, handler] = typeof given[2] === "function" ? [undefined, given[2]] : given.slice(2);
  const method = checkChoice("The method of a route", given[0], METHODS);
  const path = given[1];
  if (typeof path !== "string" || path === "" || !PATH.test(path)) {
    throw usageError("BAD_ROUTE", `A route's path must be like "/", "/users/:id" or "/files/*", but is ${show(path)}.`);
  }
  const name = `The route ${method} ${path}`;
  if (RESERVED.test(path)) {
    throw usageError("BAD_ROUTE", `${name} is the job's own, like /healthz, /readyz, /metrics and all of /millrace.`);
  }
  const outline = (text: string): string => text.replace(/:\w+/g, ":");
  if (others.some((other) => other.method === method && outline(other.path) === outline(path))) {
    throw usageError("BAD_ROUTE", `${name} was added twice.`);
  }
  checkFunction("The last argument of p.route", handler);
  checkOptionNames(name, settings, ["query"]);
  const query = (settings as { query?: unknown } | undefined)?.query;
  if (query !== undefined && !isSchema(query)) {
    throw usageError("BAD_OPTION", `${name} takes a schema as its query, such as z.object({}).`);
  }
  return Object.freeze({ method, path, query, handler: handler as RouteHandler<unknown> });
}
