import { pipeline } from "../api/pipeline.js";
import type { Stream } from "../api/stream.js";
import { show, usageError } from "../base/errors.js";
import { checkFunction } from "../base/options.js";
import type { Graph } from "../graph/graph.js";
import { defineSource } from "../graph/source.js";

export const OUTPUT = "harness:output";

/** A function from one or more streams to a stream. */
export type Transform<Inputs extends unknown[], Output> = (
  ...inputs: { [Index in keyof Inputs]: Stream<Inputs[Index]> }
) => Stream<Output>;

export function inputName(index: number): string {
  return `harness:input-${index}`;
}

/** Makes the pipeline around a transform, with an input for each item of `bounded`. The host feeds and reads it. */
export function graphAround(transform: (...inputs: never) => unknown, bounded: readonly boolean[]): () => Graph {
  checkFunction("The transform under test", transform);
  const open = () => ({ discover: () => [], read: () => [] });
  const around = pipeline("harness", (p) => {
    const inputs = bounded.map((ends, index) =>
      p.read(defineSource({ kind: "harness", bounded: ends, timed: true, open }), { name: inputName(index) }),
    );
    const output = transform(...(inputs as never)) as Stream<unknown> | undefined;
    if (typeof output?.write !== "function") {
      throw usageError("BAD_OPTION", `The transform under test must return a stream, but returned ${show(output)}.`);
    }
    output.forEach(() => {}, { name: OUTPUT });
    p.failures.forEach(() => {}, { name: "harness:failures" });
  });
  return () => around.toGraph({});
}
