import { fixed, pipeline, type RunOptions, sum, toTable, valueState } from "millrace";
import { manualSource } from "./manual-source.js";
import { eventually, serve } from "./served-job.js";

export const MARKUP = '<img src=x onerror="alert(1)">';
export const BIG = -7210194211959421178n;

type Sale = { user: unknown; amount: number; at: number; note?: unknown };

/**
 * A served job with something of everything. The split "west" holds the watermark at 12 s, the first window has
 * closed, and one sale has failed and one has come late.
 */
export async function serveShop(options?: RunOptions) {
  const { source, send } = manualSource<Sale>("east", "west");
  const shop = pipeline("shop", (p) => {
    const sales = p
      .read(source, { name: "sales", timestamp: ({ at }) => at, maxDelay: 0, idle: "hold" })
      .map(
        (sale, { metrics }) => {
          if (sale.amount < 0) throw new Error(`No refunds: ${MARKUP}`);
          metrics.counter('checked "sales"').add();
          metrics.histogram("amounts", [1, 10]).observe(sale.amount);
          return { ...sale, checked: true };
        },
        { name: "check" },
      )
      .keyBy(({ user }) => user, { name: "by-user" });
    sales.write(toTable("sales", { key: ({ at }) => at }), { name: "store" });
    sales
      .window(fixed("10s"))
      .combine(
        sum(({ amount }) => amount),
        { name: "totals" },
      )
      .write(toTable("totals", { key: (_, { key }) => key }));
    sales.process({
      name: "remember",
      state: { last: valueState<unknown>() },
      timers: { forget: "processing" },
      onElement({ note }, { state, timers }) {
        state.last.set(note ?? null);
        timers.forget.set(4_102_444_800_000);
      },
      onTimer() {},
    });
    p.failures.forEach(() => {});
  });
  const served = await serve(shop, options);
  const step = (name: string) => served.job.metrics().steps.find((one) => one.name === name)!;
  send("east", [
    { user: "ada", amount: 5, at: 1000 },
    { user: "ada", amount: 7, at: 15_000, note: BIG },
    { user: MARKUP, amount: -1, at: 16_000 },
    { user: MARKUP, amount: 20, at: 25_000, note: MARKUP },
  ]);
  send("west", [{ user: new Date(0), amount: 1, at: 12_000, note: Number.NaN }], { lag: 3 });
  await eventually(() => step("totals").watermark === 12_000 || Promise.reject(new Error("The window is still open.")));
  send("west", [{ user: "bob", amount: 2, at: 2000 }], { lag: 3 });
  await eventually(async () => (await served.job.table("sales").get(2000)) ?? Promise.reject(new Error("No row yet.")));
  return { ...served, send, step };
}
