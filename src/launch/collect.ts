import { type PipelineBuilder, pipeline } from "../api/pipeline.js";
import type { Stream } from "../api/stream.js";
import { show, usageError } from "../base/errors.js";
import { run } from "./run.js";

/**
 * Runs a small job in memory, and gives the elements of the stream that `build` returns.
 * @example const squares = await collect((p) => p.read(sequence({ to: 10 })).map((n) => n * n));
 */
export async function collect<T>(build: (p: PipelineBuilder) => Stream<T>): Promise<T[]> {
  const values: T[] = [];
  const collecting = pipeline("collect", (p) => {
    const stream = build(p);
    if (typeof stream?.write !== "function") {
      throw usageError(
        "BAD_OPTION",
        `The function given to collect must return a stream, but returned ${show(stream)}.`,
      );
    }
    stream.forEach((value) => void values.push(value), { name: "collect" });
  });
  await run(collecting, { memory: Infinity }).done;
  return values;
}
