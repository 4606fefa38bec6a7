import type { Schema } from "../base/schema.js";
import type { Graph } from "./graph.js";

/** A named recipe for a graph. It runs nothing: give it to `run`, or export it as a module's default. */
export interface Pipeline<Options = unknown> {
  readonly name: string;
  /** The schema of its options, if it has one. */
  readonly options: Schema<Options> | undefined;
  /** @internal Checks the options against the schema, and builds the graph. */
  toGraph(options: unknown): Graph;
}

export function isPipeline(value: unknown): value is Pipeline {
  return typeof value === "object" && value !== null && typeof (value as Partial<Pipeline>).toGraph === "function";
}
