import { setTimeout as sleep } from "node:timers/promises";
import { count, fixed, type PipelineBuilder, pipeline, run, sequence, text } from "millrace";
import { fromKafka, toKafka } from "millrace/kafka";
import { expect, onTestFinished, test } from "vitest";
import { eventually } from "../../../support/connector.js";
import { uniqueName } from "../../../support/kafka.js";
import type { Setup } from "../drive.js";

const at = (partition: number, times: number[]) => times.map((timestamp) => ({ partition, timestamp, value: "x" }));
const range = (from: number, to: number, step = 1) =>
  Array.from({ length: (to - from) / step }, (_, i) => from + i * step);

export function watermarks({ kafka, java }: Setup) {
  const source = (topic: string) => fromKafka({ ...kafka, topic, value: text() });
  function start(build: (p: PipelineBuilder) => void) {
    const job = run(pipeline("watermarks", build));
    onTestFinished(async () => void (await job.cancel()));
    return job;
  }
  /** Counts a topic's records in windows of 10 s. */
  function counting(topic: string, { idle = 300, each = (): unknown => undefined } = {}) {
    const seen = { windows: {} as Record<number, number>, late: [] as number[], read: 0 };
    const job = start((p) => {
      const records = p.read(source(topic), { maxDelay: 0, idle });
      records.forEach(async () => {
        seen.read++;
        await each();
      });
      records
        .window(fixed("10s"))
        .combine(count())
        .forEach((total, { window }) => void Object.assign(seen.windows, { [window.start]: total }));
      p.late.forEach(({ timestamp }) => void seen.late.push(timestamp));
    });
    const finish = async (read: number) => {
      await eventually(() => expect(seen.read).toBe(read));
      await job.drain();
      return seen;
    };
    return { seen, finish };
  }

  test("windows fire with three partitions and data in one", async () => {
    const topic = await java.topic(3);
    await java.produce(topic, at(1, [1, 2, 10_000]));
    const { seen } = counting(topic);
    await eventually(() => expect(seen.windows[0]).toBe(2));
  });

  test("a window fires after one record and then silence", async () => {
    const topic = await java.topic();
    await java.produce(topic, at(0, [9500]));
    const { seen } = counting(topic);
    await eventually(() => expect(seen.windows).toEqual({ 0: 1 }));
  });

  test("a log that ends in a transaction marker counts as caught up", async () => {
    const [topic, transaction] = [await java.topic(2), uniqueName("marker")];
    await java.produce(topic, [...at(0, [1]), ...at(1, [10_000])], { transaction });
    await java.commit(transaction);
    const { seen } = counting(topic);
    await eventually(() => expect(seen.windows[0]).toBe(1));
  });

  test("nothing is late in a backfill whose later partition is read first", async () => {
    const [topic, transaction] = [await java.topic(2), uniqueName("backfill")];
    // The open transaction keeps the earlier partition back.
    await java.produce(topic, at(0, range(0, 100_000, 1000)), { transaction });
    await java.produce(topic, at(1, range(1_000_000, 2_000_000, 1000)));
    const { seen, finish } = counting(topic);
    await eventually(() => expect(seen.read).toBe(1000));
    // Long enough for the silent partition to turn idle, if it could.
    await sleep(1000);
    await java.commit(transaction);
    expect(await finish(1100)).toMatchObject({ late: [], windows: { 0: 10, 90000: 10, 1000000: 10 } });
  });

  test("a partition with unread records holds the watermark while the sink blocks", async () => {
    const topic = await java.topic(2);
    await java.produce(topic, [...at(0, range(0, 20_000)), ...at(1, [1_000_000])]);
    const pauses = [() => sleep(1500)];
    // It blocks for five times as long as a quiet partition takes to turn idle.
    const { finish } = counting(topic, { each: () => pauses.pop()?.() });
    expect(await finish(20_001)).toMatchObject({ late: [], windows: { 0: 10_000, 10000: 10_000 } });
  });

  test("nothing is late with two busy partitions, one of them 30 s behind", async () => {
    const topic = await java.topic(2);
    const { seen, finish } = counting(topic, { idle: 600_000 });
    for (const [round, time] of range(0, 100_000, 10_000).entries()) {
      await java.produce(topic, [...at(0, [time + 30_000]), ...at(1, [time])]);
      await eventually(() => expect(seen.read).toBe(2 * round + 2));
    }
    await eventually(() => expect(seen.windows[80_000]).toBe(2));
    expect((await finish(20)).late).toEqual([]);
  });

  test("one record a day ahead doesn't make ten right ones late", async () => {
    const topic = await java.topic(1, { "message.timestamp.after.max.ms": 2 * 86_400_000 });
    const now = Date.now() - (Date.now() % 10_000);
    await java.produce(topic, at(0, [now + 86_400_000]));
    const { seen, finish } = counting(topic, { idle: 600_000 });
    await eventually(() => expect(seen.read).toBe(1));
    await java.produce(topic, at(0, range(now, now + 10)));
    expect(await finish(11)).toMatchObject({ late: [], windows: { [now]: 10 } });
  });

  test("of two backlogs that meet in a join, the one that is ahead in event time is paused", async () => {
    // Well over twice the lead that is allowed, which is 16 batches of 8,192.
    const size = 400_000;
    const [dense, sparse] = [await java.topic(), await java.topic()];
    await start((p) => {
      const numbers = p.read(sequence({ from: 0, to: size }));
      numbers.write(toKafka({ ...kafka, topic: dense, value: text(), select: String, timestamp: (n) => n }));
      numbers.write(toKafka({ ...kafka, topic: sparse, value: text(), select: String, timestamp: (n) => n * 100 }));
    }).done;

    const read = { dense: 0, sparse: 0, sparseWhenDenseEnded: 0 };
    start((p) => {
      const side = (topic: string, each: () => void) =>
        p
          .read(source(topic), { idle: "hold" })
          .map(each)
          .keyBy(() => topic)
          .window(fixed("1s"));
      const left = side(dense, () => {
        if (++read.dense === size - 1) read.sparseWhenDenseEnded = read.sparse;
      });
      left.join(side(sparse, () => void read.sparse++)).forEach(() => {});
    });
    await eventually(() => expect(read.dense).toBe(size));
    expect(read.sparseWhenDenseEnded).toBeLessThan(size / 2);
  });
}
