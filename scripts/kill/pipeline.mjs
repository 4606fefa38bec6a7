// Every replay gives other keys and weights, so output that outlived its checkpoint can't agree with what follows it.
import { setTimeout as sleep } from "node:timers/promises";
import { fixed, pipeline, sum, toTable, valueState } from "millrace";
import { defineSource } from "millrace/connector";
import { jsonLines, toFiles } from "millrace/files";

const SPLITS = 3;
const BATCH = 20;

const numbers = (to) =>
  defineSource({
    kind: "numbers",
    bounded: true,
    open: () => ({
      discover: () => Array.from({ length: SPLITS }, (_, first) => ({ id: `${first}`, position: first })),
      async *read({ position }) {
        for (let next = position; next < to; await sleep(2)) {
          const values = [];
          for (; next < to && values.length < BATCH; next += SPLITS) values.push(next);
          yield { values, position: next };
        }
      },
    }),
  });

export default pipeline("kill-test", (p, { records, out, ballast }) => {
  const files = (name) => toFiles(`${out}/${name}`, { format: jsonLines(), maxSize: "16KB" });
  const rows = p
    .read(numbers(records), { timestamp: (n) => n, maxDelay: 0 })
    .map((n) => ({ n, key: Math.floor(Math.random() * 200), weight: Math.floor(Math.random() * 1000) }))
    .keyBy((row) => row.key)
    .process({
      state: { last: valueState(), ballast: valueState() },
      *onElement(row, { state }) {
        const { place, total } = state.last.get() ?? { place: 0, total: 0 };
        state.last.set({ place: place + 1, total: total + row.weight });
        // This makes commits so large that the store writes them from its own thread.
        state.ballast.set(ballast ? Buffer.alloc(64 * 1024) : undefined);
        yield { ...row, ...state.last.get() };
      },
    });
  rows.write(files("rows"));
  rows.write(toTable("totals", { key: (row) => row.key }));
  rows
    .keyBy((row) => row.key % 7)
    .window(fixed(100))
    .combine(sum((row) => row.weight))
    .map((weight, { key, window }) => ({ id: `${key}@${window.start}`, weight }))
    .write(files("windows"));
});
