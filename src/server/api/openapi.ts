import { ERROR } from "./answers.js";
import type { Endpoint } from "./endpoint.js";
import type { JsonSchema } from "./json-schema.js";

/** It rises only when an answer loses or changes something. */
const API_VERSION = "1";

function response(description: string, { json }: JsonSchema<unknown>): object {
  return { description, content: { "application/json": { schema: json } } };
}

function operation({ name, summary, parameters, status = 200, answer }: Endpoint): object {
  return {
    operationId: name,
    summary,
    parameters: Object.entries(parameters).map(([parameter, { description, schema, required = false }]) => ({
      ...{ name: parameter, in: "query", description, required, schema },
    })),
    responses: { [status]: response("The answer", answer), default: { $ref: "#/components/responses/refusal" } },
  };
}

export function describeApi(endpoints: readonly Endpoint[], base: string): object {
  return {
    openapi: "3.1.0",
    info: {
      title: "A Millrace job",
      version: API_VERSION,
      description: "Times are epoch milliseconds. Integers keep every digit, even past 2^53.",
    },
    servers: [{ url: base }],
    security: [{ token: [] }, {}],
    paths: Object.fromEntries(endpoints.map((one) => [`/${one.name}`, { [one.method.toLowerCase()]: operation(one) }])),
    components: {
      securitySchemes: { token: { type: "http", scheme: "bearer", description: "Needed if the job has a token" } },
      responses: { refusal: response("A refusal. A 400 names its parameter", ERROR) },
    },
  };
}
