import type { Graph } from "../../graph/graph.js";
import type { Job } from "../../host/job/job.js";
import type { History } from "../history.js";
import type { JsonSchema } from "./json-schema.js";
import type { Parameter } from "./parameters.js";

/** What the endpoints look at. */
export interface Subject {
  readonly job: Job;
  readonly graph: Graph;
  readonly history: History;
  readonly state: string | undefined;
  /** The latest from the job's log, oldest first. */
  readonly warnings: readonly { readonly at: number; readonly message: string }[];
}

/** One description gives an endpoint its route, the checks of its parameters and its part of the OpenAPI document. */
export interface Endpoint<Given = Record<string, unknown>, Answer = unknown> {
  readonly method: "GET" | "POST";
  readonly name: string;
  readonly summary: string;
  readonly parameters: { readonly [Name in keyof Given]: Parameter<Given[Name]> };
  readonly status?: number;
  readonly answer: JsonSchema<Answer>;
  handle(subject: Subject, given: Given): NoInfer<Answer | Promise<Answer> | Streamed<Answer>>;
}

type Streamed<Answer> = Answer extends readonly (infer Item)[] ? AsyncIterable<Item> : never;

export const endpoint = <Given, Answer>(definition: Endpoint<Given, Answer>): Endpoint => definition as Endpoint;
