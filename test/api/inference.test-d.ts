import {
  all,
  collect,
  combiningState,
  count,
  fixed,
  fromValues,
  json,
  type KeyedStream,
  listState,
  mapState,
  mean,
  pipeline,
  type Stream,
  sum,
  toMap,
  valueState,
} from "millrace";
import { fromKafka } from "millrace/kafka";
import { toMongo } from "millrace/mongodb";
import { expectTypeOf } from "vitest";
import { z } from "zod";
import { alertOnSilence } from "../support/alert-on-silence.js";

const Options = z.object({ brokers: z.string(), url: z.string() });
const Lightning = z.object({ timestamp: z.number(), strokeTheGround: z.boolean() });

pipeline("lightning", { options: Options }, (p, { brokers, url }) => {
  p.read(fromKafka({ brokers, topic: "lightning_topic", value: json(Lightning) }), {
    timestamp: (lightning) => lightning.timestamp,
    maxDelay: "2s",
  })
    .filter((lightning) => lightning.strokeTheGround)
    .window(fixed("1m"))
    .combine(count())
    .map((strikes, { window }) => ({ strikes, from: window.start, to: window.end }))
    .write(toMongo({ url, database: "lightning_db", collection: "strikes", id: (row) => row.from }));
});

expectTypeOf(alertOnSilence).returns.toEqualTypeOf<KeyedStream<string[], { userId: string; triggerName: string }>>();

type Order = { user: string; total: number };
declare const orders: Stream<Order>;
declare const names: KeyedStream<string, string>;
declare const maybe: Stream<string | undefined>;
const byUser = orders.keyBy((order) => order.user);

// Steps keep the key.
expectTypeOf(byUser.map((_, { key }) => key.length)).toEqualTypeOf<KeyedStream<string, number>>();
expectTypeOf(byUser.flatMap((order) => [order.total])).toEqualTypeOf<KeyedStream<string, number>>();
expectTypeOf(byUser.mapAsync(async (order) => order.total)).toEqualTypeOf<KeyedStream<string, number>>();
expectTypeOf(byUser.groupByKey()).toEqualTypeOf<KeyedStream<string, Iterable<Order>>>();
expectTypeOf(byUser.groupIntoBatches(3)).toEqualTypeOf<KeyedStream<string, Order[]>>();
expectTypeOf(byUser.running(sum((order) => order.total)).entries()).toEqualTypeOf<
  KeyedStream<string, [string, number]>
>();
expectTypeOf(byUser.merge(names)).toEqualTypeOf<KeyedStream<string, Order | string>>();
expectTypeOf(byUser.merge(maybe)).toEqualTypeOf<Stream<Order | string | undefined>>();

expectTypeOf(maybe.filter((text) => text !== undefined)).toEqualTypeOf<Stream<string>>();
expectTypeOf(orders.partition({ big: (order) => order.total > 9 })).toEqualTypeOf<
  Record<"big" | "rest", Stream<Order>>
>();
expectTypeOf(await collect((p) => p.read(fromValues([1])).map(String))).toEqualTypeOf<string[]>();
orders.combine(all({ n: count(), mean: mean((order) => order.total) })).map(({ n }) => expectTypeOf(n).toBeNumber());
orders
  .withSideInput(
    names,
    toMap((name) => name.length),
  )
  .map(([order, view]) => expectTypeOf(view.get(order.total)).toEqualTypeOf<string | undefined>());
expectTypeOf(
  orders.parDo({ setup: async () => 2, process: (order, { resource }) => [order.total * resource] }),
).toEqualTypeOf<Stream<number>>();

// Joins say which side can be missing.
expectTypeOf(byUser.join(names)).toEqualTypeOf<KeyedStream<string, [Order, string]>>();
expectTypeOf(byUser.join(names, { type: "left" })).toEqualTypeOf<KeyedStream<string, [Order, string | undefined]>>();
expectTypeOf(byUser.join(names, { type: "outer" })).toEqualTypeOf<
  KeyedStream<string, [Order | undefined, string | undefined]>
>();
expectTypeOf(byUser.coGroup(names)).toEqualTypeOf<KeyedStream<string, [Order[], string[]]>>();

// State, timers and output are inferred together.
const processed = byUser.process({
  state: {
    last: valueState<Order>(),
    log: listState<number>(),
    seen: mapState<string, Date>(),
    n: combiningState(count()),
  },
  timers: { soon: "event", later: "processing" },
  onElement(_, { state }) {
    expectTypeOf(state.last.get()).toEqualTypeOf<Order | undefined>();
    expectTypeOf(state.seen.get("")).toEqualTypeOf<Date | undefined>();
    return state.log.get();
  },
  *onTimer(name, { state }) {
    expectTypeOf(name).toEqualTypeOf<"soon" | "later">();
    yield state.n.get();
  },
});
expectTypeOf(processed).toEqualTypeOf<KeyedStream<string, number>>();

// A keyed stream serves as a stream, and transforms can be generic.
const totals = (stream: Stream<Order>) => stream.map((order) => order.total);
expectTypeOf(byUser.apply(totals)).toEqualTypeOf<Stream<number>>();
expectTypeOf(totals(byUser)).toEqualTypeOf<Stream<number>>();
const boxed = <T>(stream: Stream<T>): Stream<{ value: T }> => stream.map((value) => value).map((value) => ({ value }));
const firsts = <K, T>(stream: KeyedStream<K, T>): KeyedStream<K, T> =>
  stream
    .filter(() => true)
    .window(fixed(1))
    .distinct();
expectTypeOf(orders.apply(boxed)).toEqualTypeOf<Stream<{ value: Order }>>();
expectTypeOf(byUser.apply(firsts)).toEqualTypeOf<KeyedStream<string, Order>>();
expectTypeOf(orders.map((order) => JSON.parse(order.user) as unknown)).toEqualTypeOf<Stream<unknown>>();
