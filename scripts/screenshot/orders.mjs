// A job with a little of everything to look at: made-up orders from three partitions, one of which is behind.
import { setTimeout } from "node:timers/promises";
import { all, count, fixed, pipeline, sum, toTable, valueState } from "millrace";
import { defineSource } from "millrace/connector";

const REGIONS = ["north", "south", "east", "west"];

async function* partition(number, signal) {
  for (let position = 0, tick = 0; !signal.aborted; tick++) {
    const wave = Math.sin(tick / 40 + number / 2) + 0.4 * Math.sin(tick / 9);
    const isBehind = number === 2;
    const placedAt = Date.now() - (isBehind ? Math.round(9000 + 3000 * Math.sin(tick / 70)) : 0);
    const values = Array.from({ length: Math.round(400 + 110 * wave) }, () => {
      const id = 3 * position++ + number;
      const total = id % 50_021 === 20 ? -1 : 5 + ((id * 37) % 19_000) / 100;
      return { id, customer: `c-${(id * 7) % 900}`, region: REGIONS[id % 4], total, placedAt };
    });
    const origin = (index) => ({ topic: "orders", partition: number, offset: position - values.length + index });
    yield { values, position, origin, behind: isBehind, lag: isBehind ? 4 * (Date.now() - placedAt) : 0 };
    await setTimeout(100);
  }
}

const orders = defineSource({
  kind: "orders",
  description: "3 partitions",
  bounded: false,
  open: ({ signal }) => ({
    discover: () => [0, 1, 2].map((number) => ({ id: `orders-${number}`, position: 0 })),
    read: ({ id }) => partition(Number(id.at(-1)), signal),
  }),
});

function checked(order) {
  if (order.total < 0) throw new RangeError(`Order ${order.id} has a negative total.`);
  return order;
}

export default pipeline("orders", (p) => {
  const valid = p
    .read(orders, { name: "orders", timestamp: (order) => order.placedAt, maxDelay: "2s" })
    .map(checked, { name: "validate" });
  valid
    .keyBy((order) => order.region, { name: "by-region" })
    .window(fixed("30s"), { name: "half-minutes" })
    .combine(all({ orders: count(), revenue: sum((order) => order.total) }), { name: "revenue" })
    .write(toTable("revenue", { key: (_, { key, window }) => [window.start, key] }), { name: "store-revenue" });
  valid
    .filter((order) => order.total > 190, { name: "large-orders" })
    .keyBy((order) => order.customer, { name: "by-customer" })
    .process({
      name: "flag-repeats",
      state: { last: valueState({ ttl: "10m" }) },
      timers: { forget: "processing" },
      *onElement(order, { state, timers }) {
        if (state.last.get()) yield { customer: order.customer, order: order.id };
        state.last.set(order);
        timers.forget.setAfter("5m");
      },
      onTimer: (_name, { state }) => state.last.clear(),
    })
    .write(toTable("flagged", { key: (flag) => flag.customer }), { name: "store-flags" });
  p.failures.forEach(() => {}, { name: "dead-letters" });
});
