// The job of flink-failover.mjs. Each number comes out twice: at once with its key's count, and again from a timer.
import { json, pipeline, valueState } from "millrace";
import { fromKafka, toKafka } from "millrace/kafka";

export const KEYS = 500;

export default pipeline("failover", (p, { brokers }) => {
  p.read(fromKafka({ brokers, topic: "numbers", value: json() }), { name: "numbers" })
    .keyBy((number) => number % KEYS)
    .process({
      name: "count-and-remind",
      state: { count: valueState() },
      timers: { reminder: "processing" },
      onElement(number, { state, timers }) {
        const count = (state.count.get() ?? 0) + 1;
        state.count.set(count);
        timers.reminder.tag(String(number)).setAfter("3s");
        return [{ number, count }];
      },
      onTimer: (_name, { tag }) => [{ number: Number(tag), reminded: true }],
    })
    .write(toKafka({ brokers, topic: "results", value: json(), createTopic: true }), { name: "results" });
});
