import type { SourceBatch } from "../../graph/source.js";

/** The first `count` values of a batch. `before` is the position in front of it. */
export function cut(
  batch: SourceBatch<unknown, unknown>,
  count: number,
  before: unknown,
): SourceBatch<unknown, unknown> {
  const { timestamps, failures, behind, lag } = batch;
  return {
    values: batch.values.slice(0, count),
    position: batch.positionAfter ? batch.positionAfter(count) : before,
    origin: batch.origin?.bind(batch),
    raw: batch.raw?.bind(batch),
    ...{ timestamps, failures, behind, lag },
  };
}
