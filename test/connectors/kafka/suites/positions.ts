import { fromKafka } from "millrace/kafka";
import { expect, onTestFinished, test, vi } from "vitest";
import { text } from "../../../../src/codecs/text.js";
import { eventually } from "../../../support/connector.js";
import { uniqueName } from "../../../support/kafka.js";
import { kafkaProxy } from "../../../support/kafka-proxy.js";
import { numbered, openSource, readAll, type Setup } from "../drive.js";

export function positions({ kafka, java }: Setup) {
  const source = (topic, options = {}) => fromKafka({ ...kafka, topic, value: text(), ...options });
  const bounded = (topic, options = {}) => source(topic, { end: "latest", ...options });

  test("a job starts at its group's offsets, else at the earliest, the latest or a time", async () => {
    const topic = await java.topic();
    const group = uniqueName("group");
    await java.produce(
      topic,
      numbered(5).map((value, i) => ({ value, timestamp: 1000 * i })),
    );
    expect(await readAll(bounded(topic, { group }))).toEqual(numbered(5));
    expect(await readAll(bounded(topic, { start: "latest" }))).toEqual([]);
    expect(await readAll(bounded(topic, { start: 2500 }))).toEqual(["3", "4"]);
    expect(await readAll(bounded(topic, { start: new Date(4000) }))).toEqual(["4"]);
    expect(await readAll(bounded(topic, { start: 9000 }))).toEqual([]);
    await java.setOffset(group, topic, 2);
    expect(await readAll(bounded(topic, { group, start: "latest" }))).toEqual(["2", "3", "4"]);
  });

  test("an open transaction doesn't move the start back to earlier records", async () => {
    const [topic, transaction] = [await java.topic(), uniqueName("open")];
    await java.produce(topic, [{ value: "open", timestamp: 0 }], { transaction });
    await java.produce(
      topic,
      [1000, 2000].map((timestamp) => ({ value: "x", timestamp })),
    );
    const startOf = async (options) => (await (await openSource(source(topic, options))).discover())[0].position;
    expect(await startOf({ start: 2000 })).toMatchObject({ offset: 2 });
    expect(await startOf({ start: 9000 })).toMatchObject({ offset: 3 });
    expect(await startOf({ start: "latest", isolation: "uncommitted" })).toMatchObject({ offset: 3 });
    // Its records are still to come for a reader of committed ones.
    expect(await startOf({ start: "latest" })).toMatchObject({ offset: 0 });

    const proxy = await kafkaProxy(kafka.brokers);
    const { discover, follow } = await openSource(source(topic, { start: 2000, brokers: proxy.brokers }));
    const partition = follow((await discover())[0]);
    const began = performance.now();
    await partition.until(() => true);
    // The broker answers at once from past an open transaction, so the reader has to pause by itself.
    const fetches = () => proxy.seen.filter((api) => api === "fetch").length;
    await eventually(() => expect(fetches()).toBeGreaterThan(3));
    expect(fetches()).toBeLessThan(2 + (performance.now() - began) / 50);
    await java.commit(transaction);
    expect(Array.from((await partition.count(1))!.timestamps!)).toEqual([2000]);
  });

  test("checkpointed offsets reach the group, the last ones too", async () => {
    const topic = await java.topic(2);
    const group = uniqueName("group");
    await java.produce(
      topic,
      [0, 0, 1].map((partition) => ({ partition, value: "x" })),
    );
    const { reader, discover, drain, abort, warnings } = await openSource(bounded(topic, { group }));
    const splits = await discover();
    await reader.checkpointed!(splits);
    for (const split of splits) {
      await reader.checkpointed!([{ ...split, position: (await drain(split)).batches.at(-1)!.position }]);
    }
    abort();
    await reader.close!();
    expect([await java.offsets(group), warnings]).toEqual([{ 0: 2, 1: 1 }, []]);
  });

  test("a bounded read ends where the log ended at its first start", async () => {
    const topic = await java.topic();
    await java.produce(topic, ["a"]);
    const [split] = await (await openSource(bounded(topic))).discover();
    await java.produce(topic, ["b"]);
    expect((await (await openSource(bounded(topic))).drain(split)).values).toEqual(["a"]);
  });

  test("a finished partition is taken up again once the source is no longer bounded", async () => {
    const topic = await java.topic();
    await java.produce(topic, ["a"]);
    const before = await openSource(bounded(topic));
    const [split] = await before.discover();
    const finished = { ...split, position: (await before.drain(split)).batches.at(-1)!.position, finished: true };
    expect(await before.discover([finished])).toEqual([]);
    await java.produce(topic, ["b"]);
    const after = await openSource(source(topic));
    const [next] = await after.discover([finished]);
    expect(next.id).not.toBe(split.id);
    expect((await after.follow(next).count(1))!.values).toEqual(["b"]);
  });

  test.each([
    ["running", false],
    ["stopped", true],
  ])("a partition that is added while %s is read from its start", async (_, starting) => {
    const topic = await java.topic();
    const { discover, follow } = await openSource(source(topic, { start: "latest" }));
    const known = await discover();
    await java.grow(topic, 2);
    await java.produce(topic, [{ partition: 1, value: "first" }]);
    const added = await discover(known, starting);
    expect(added.map(({ id }) => id)).toEqual([`${topic}:1`]);
    expect((await follow(added[0]).count(1))!.values).toEqual(["first"]);
  });

  test("several topics are read, by name or by a pattern that finds later ones", async () => {
    const prefix = uniqueName("many");
    const { discover, warnings } = await openSource(source(new RegExp(`^${prefix}`, "g")));
    expect([await discover(), warnings]).toEqual([[], [expect.stringContaining("no topic that matches")]]);
    const names = [await java.topic(1, {}, `${prefix}.a`), await java.topic(1, {}, `${prefix}.b`)];
    for (const name of names) await java.produce(name, [name]);
    expect((await discover([], false)).map(({ id }) => id).sort()).toEqual(names.map((name) => `${name}:0`));
    expect(await readAll(bounded(names))).toEqual(names);
  });

  test("a pattern's first topic, made while the job was stopped, is read from its start", async () => {
    const topic = await java.topic();
    await java.produce(topic, ["a"]);
    const { discover } = await openSource(source(new RegExp(`^${topic}$`), { start: "latest" }));
    expect(await discover([], true, true)).toMatchObject([{ position: { offset: 0 } }]);
    expect(await discover([], true, false)).toMatchObject([{ position: { offset: 1 } }]);
  });

  test("at position 1100 of a log that starts at 1150, it names the 50 lost records and goes on only by opt-in", async () => {
    const topic = await java.topic();
    await java.produce(topic, numbered(1200));
    const strict = await openSource(bounded(topic));
    const [start] = await strict.discover();
    const split = { ...start, position: { ...(start.position as object), offset: 1100 } };
    await java.deleteBefore(topic, 1150);
    const loss = "50 records were deleted before being read (offsets 1100 to 1149)";
    const error = { code: "KAFKA_RECORDS_LOST", message: expect.stringContaining(`"${topic}", ${loss}`) };
    await expect(strict.drain(split)).rejects.toMatchObject(error);
    await expect(strict.reader.latest!(split, 10)).rejects.toMatchObject(error);

    const lenient = await openSource(bounded(topic, { onLostRecords: "skip" }));
    expect((await lenient.drain(split)).values).toEqual(numbered(50, 1150));
    expect(lenient.warnings).toEqual([expect.stringContaining(loss)]);
    expect((await lenient.reader.latest!(split, 10)).position).toMatchObject({ offset: 1150 });
  });

  test("a position past the end of the log is never reset in silence", async () => {
    const topic = await java.topic();
    const group = uniqueName("group");
    await java.setOffset(group, topic, 9);
    const { discover, follow } = await openSource(source(topic, { group }));
    const loss = "cut back to offset 0 after being read up to 9";
    await expect(follow((await discover())[0]).until()).rejects.toThrow(loss);
    await expect(readAll(bounded(topic, { group }))).rejects.toThrow(loss);
    const lenient = await openSource(bounded(topic, { group, onLostRecords: "skip" }));
    expect((await lenient.drain((await lenient.discover())[0])).values).toEqual([]);
    expect(lenient.warnings).toEqual([expect.stringContaining(loss)]);
  });

  test("a topic that was deleted and made again is not taken for the old one", async () => {
    const topic = await java.topic();
    await java.produce(topic, ["old"]);
    const [split] = await (await openSource(source(topic, { start: "latest" }))).discover();
    await java.delete(topic);
    await java.topic(1, {}, topic);
    await java.produce(topic, ["new 1", "new 2"], { config: { "client.id": topic } });
    await expect((await openSource(source(topic))).follow(split).until()).rejects.toThrow(
      "an earlier topic of that name",
    );
    const partition = (await openSource(source(topic, { onLostRecords: "skip" }))).follow(split);
    await partition.count(2);
    expect(partition.values).toEqual(["new 1", "new 2"]);
  });

  test("a topic that is made again while its reader is held back is not taken for the old one", async () => {
    const topic = await java.topic();
    await java.produce(topic, Array(16).fill("a".repeat(600_000)));
    const proxy = await kafkaProxy(kafka.brokers);
    const { discover, follow } = await openSource(source(topic, { brokers: proxy.brokers }));
    const partition = follow((await discover())[0]);
    await partition.count(1);
    // Three records fit in a fetch, so the third fetch fills the feed.
    await eventually(() => expect(proxy.answered.filter((api) => api === "fetch")).toHaveLength(3));
    await java.delete(topic);
    await java.topic(1, {}, topic);
    await java.produce(topic, Array(16).fill("b".repeat(600_000)), { config: { "client.id": topic } });
    const now = performance.now.bind(performance);
    const later = vi.spyOn(performance, "now").mockImplementation(() => now() + 60_000);
    onTestFinished(() => later.mockRestore());
    await expect(partition.count(16).then(() => "read on")).rejects.toThrow("an earlier topic of that name");
    expect(partition.values.filter((value) => value.startsWith("b"))).toHaveLength(0);
  });

  test("a bounded read that skips lost records ends if its topic was made again", async () => {
    const topic = await java.topic();
    await java.produce(topic, numbered(3));
    const [split] = await (await openSource(bounded(topic))).discover();
    await java.delete(topic);
    await java.topic(1, {}, topic);
    await java.produce(topic, ["new"], { config: { "client.id": topic } });
    const { reader, follow, warnings } = await openSource(bounded(topic, { onLostRecords: "skip" }));
    expect(await follow(split).count(1)).toBeUndefined();
    expect(warnings).toEqual([
      expect.stringMatching(/an earlier topic of that name.*without the rest of this partition/),
    ]);
    expect(await reader.latest!(split, 10)).toMatchObject({ finished: true });
  });

  test("a topic of a pattern may be deleted once it has been read", async () => {
    const topic = await java.topic();
    const { discover, follow, warnings } = await openSource(source(new RegExp(`^${topic}$`)));
    const partition = follow((await discover())[0]);
    await partition.caughtUp();
    await java.delete(topic);
    await partition.until();
    expect(warnings).toContainEqual(expect.stringContaining("was deleted after it had been read"));
  });

  test("a topic that the options no longer name is left unread, with a warning", async () => {
    const [kept, dropped] = [await java.topic(), await java.topic()];
    await java.produce(dropped, ["a"]);
    const [split] = await (await openSource(source(dropped))).discover();
    const { drain, warnings } = await openSource(source(kept));
    expect([(await drain(split)).values, warnings]).toEqual([[], [expect.stringContaining("no longer names")]]);
  });

  test("a wrong topic fails by name, and is created only on request", async () => {
    const topic = uniqueName("missing");
    await expect(readAll(bounded(topic))).rejects.toMatchObject({
      code: "KAFKA_NO_SUCH_TOPIC",
      message: expect.stringContaining(`has no topic "${topic}"`),
    });
    expect(await (await openSource(source(topic, { createTopic: { partitions: 3 } }))).discover()).toHaveLength(3);
  });
}
