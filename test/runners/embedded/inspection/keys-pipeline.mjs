// Each number is a key with two windows. Key 7 also gets a long list. A second visit clears the odd keys' rows.
import { count, fixed, listState, pipeline, valueState } from "millrace";
import { defineSource } from "millrace/connector";

export default pipeline("keys", (p, { keys }) => {
  const source = defineSource({
    kind: "numbers",
    bounded: false,
    open: ({ signal }) => ({
      discover: () => [{ id: "all", position: 0 }],
      async *read({ position }) {
        for (let at = position; at < 2 * keys; at += 1000) {
          yield { values: Array.from({ length: 1000 }, (_, i) => at + i), position: at + 1000 };
        }
        await new Promise((resolve) => signal.addEventListener("abort", resolve));
      },
    }),
  });
  const numbers = p
    .read(source, { timestamp: (n) => (n < keys ? 0 : 1000), maxDelay: "1h", idle: "hold" })
    .keyBy((n) => n % keys);
  numbers.window(fixed("1s")).combine(count(), { name: "count" });
  numbers.running(count(), { name: "running" });
  numbers.process({
    name: "keep",
    state: { square: valueState(), list: listState() },
    onElement(n, { key, state }) {
      if (n < keys) state.square.set(n * n);
      else if (key % 2 === 1) state.square.clear();
      if (n === 7) for (let i = 0; i < 900; i++) state.list.add(`item ${i}${"-".repeat(100)}`);
    },
  });
  numbers.map((n) => {
    if (n < 20) throw new Error(`No ${n}`);
    return n;
  });
  p.failures.forEach(() => {});
});
