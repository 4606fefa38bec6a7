// A user's module, which check-package.mjs compiles against the published types and runs. It exports what it infers,
// so that emitting its declarations proves that those types can be named.
import {
  afterCount,
  count,
  fixed,
  fromValues,
  json,
  type ProcessContext,
  pipeline,
  type Stream,
  valueState,
} from "millrace";
import { avro } from "millrace/avro";
import { defineSink } from "millrace/connector";
import { csv, fromFiles, lines, toFiles } from "millrace/files";
import { fromKafkaRecords } from "millrace/kafka";
import { toMongo } from "millrace/mongodb";
import { harness } from "millrace/testing";
import { toWebSocket } from "millrace/websocket";

interface Order {
  id: string;
}

export const state = { seen: valueState<number>() };

function* countOrder(_order: Order, { state: { seen } }: ProcessContext<string, typeof state, Record<never, never>>) {
  seen.set((seen.get() ?? 0) + 1);
  yield seen.get();
}

export const countOrders = (orders: Stream<Order>) =>
  orders.keyBy((order) => order.id).process({ state, onElement: countOrder });

export const parts = () => ({
  window: fixed("1m"),
  trigger: afterCount(2),
  aggregator: count(),
  codec: avro<Order>({ type: "record", name: "Order", fields: [{ name: "id", type: "string" }] }),
  format: csv({ columns: ["id"] }),
  kafka: fromKafkaRecords({ brokers: "localhost:9092", topic: "orders", value: json<Order>() }),
  mongo: toMongo<Order>({ url: "mongodb://localhost", database: "shop", collection: "orders" }),
  socket: toWebSocket<Order>("ws://localhost"),
  defineSink,
  harness: harness(countOrders),
});

export const misuse = pipeline("misuse", (p) => {
  const rows = p.read(fromFiles("orders.csv", { format: csv({ columns: ["id"] }) }));
  // @ts-expect-error The file has no such column.
  rows.map((row) => row.price);
  // @ts-expect-error A row is not a line.
  rows.write(toFiles("out", { format: lines() }));
});

export default pipeline("words", (p) => {
  p.read(fromValues(["mill", "race", "mill"]))
    .keyBy((word) => word)
    .combine(count())
    .map((total, { key }) => `${key} ${total}`)
    .print();
});
