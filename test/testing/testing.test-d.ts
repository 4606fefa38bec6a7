import { pipeline, type Stream, sequence } from "millrace";
import { harness, listSink, simulate, swap, testSource } from "millrace/testing";
import { expectTypeOf } from "vitest";
import { alertOnSilence, start, type Trigger } from "../support/alert-on-silence.js";

type Alert = { userId: string; triggerName: string };

const h = harness(alertOnSilence);
expectTypeOf(h.push).parameter(0).toEqualTypeOf<Trigger>();
expectTypeOf(h.take()).toEqualTypeOf<Alert[]>();
expectTypeOf((await h.restart({ downtime: "1h" })).take()).toEqualTypeOf<Alert[]>();
expectTypeOf((await h.restart({ transform: (s: Stream<number>) => s.map(String) })).take()).toEqualTypeOf<string[]>();
// @ts-expect-error: not a trigger
h.push(1);

const joined = harness((names: Stream<string>, sizes: Stream<number>) =>
  names.keyBy(() => 0).lookupJoin(sizes.keyBy(() => 0)),
);
expectTypeOf(joined.inputs[1].push).parameter(0).toEqualTypeOf<number>();
expectTypeOf(joined.take()).toEqualTypeOf<[string, number | undefined][]>();

expectTypeOf(await simulate(alertOnSilence, [start], { timestamp: (t) => t.userId.length })).toEqualTypeOf<Alert[]>();

const sink = listSink<number>();
const numbers = pipeline("numbers", (p) => p.read(testSource<number>()).write(sink));
swap(numbers, { sources: { a: sequence(), b: testSource<string>() }, sinks: { c: sink } });
