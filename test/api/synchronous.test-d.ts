import { expectTypeOf } from "vitest";
import type { KeyedStream, Stream } from "../../src/index.js";

declare const numbers: Stream<number>;

const steps = numbers
  .map((n) => n * 2)
  .filter((n) => n > 0)
  .keyBy((n) => `${n}`);
expectTypeOf(steps).toEqualTypeOf<KeyedStream<string, number>>();
// @ts-expect-error: an async function needs mapAsync
numbers.map(async (n) => n);
// @ts-expect-error: a promise would always pass
numbers.filter(async (n) => n > 0);
