import { toKafka } from "millrace/kafka";
import { expect, test } from "vitest";
import { text } from "../../../../src/codecs/text.js";
import { eventually } from "../../../support/connector.js";
import { uniqueName } from "../../../support/kafka.js";
import { type Fate, kafkaProxy } from "../../../support/kafka-proxy.js";
import { openSink, type Setup, startSink } from "../drive.js";

const BIG = "big".padEnd(2_000_000);

export function exactlyOnce({ kafka, java }: Setup) {
  const sink = (topic: string, options = {}) => toKafka<string>({ ...kafka, topic, value: text(), ...options });
  const behindProxy = async (topic: string, options = {}) => {
    const proxy = await kafkaProxy(kafka.brokers);
    return { proxy, ...(await startSink(sink(topic, { brokers: proxy.brokers, ...options }))) };
  };
  const once = (name: string, fate: Fate) => {
    let spent = false;
    return (api: string) => {
      if (api !== name || spent) return "pass";
      spent = true;
      return fate;
    };
  };

  test("the marker says what was published, for each writer apart", async () => {
    const topic = await java.topic();
    const { entry, publish, recovered, writerId } = await startSink(sink(topic));
    expect(recovered).toEqual({ published: undefined, rejected: [] });
    await publish(entry(1, ["a"]), entry(4, ["b"]));
    await publish();
    expect((await startSink(sink(topic), { writerId })).recovered!.published).toBe(4);
    expect((await startSink(sink(topic), { writerId: writerId.slice(0, -1) })).recovered!.published).toBeUndefined();
  });

  test("a crash before the commit leaves nothing visible, and the marker where it was", async () => {
    const topic = await java.topic();
    const { proxy, entry, publish, writerId, abort } = await behindProxy(topic);
    await publish(entry(1, ["a"]));
    proxy.fate = (api) => {
      if (api === "endTxn") abort();
      return api === "endTxn" ? "cut before" : "pass";
    };
    await expect(publish(entry(2, ["b"]))).rejects.toThrow(/aborted/);
    const next = await startSink(sink(topic), { writerId });
    expect([next.recovered!.published, await java.values(topic)]).toEqual([1, ["a"]]);
    await next.publish(entry(2, ["b"]));
    expect([await java.values(topic), await java.values(topic, "read_uncommitted")]).toEqual([
      ["a", "b"],
      ["a", "b", "b"],
    ]);
  });

  const cuts = ["addPartitions", "produce", "endTxn"].flatMap((api) => [
    [api, "cut before"],
    [api, "cut after"],
  ]);
  test.each(cuts as [string, Fate][])("%s %s the broker acts: no gap, no repeat, one rejection", async (api, fate) => {
    const topic = await java.topic();
    const { proxy, entry, publish } = await behindProxy(topic);
    proxy.fate = once(api, fate);
    expect(await publish(entry(1, ["a", BIG]), entry(2, ["b"]))).toMatchObject([{ entry: 1 }]);
    await publish(entry(3, ["c"]));
    expect(await java.values(topic)).toEqual(["a", "b", "c"]);
  });

  test("a commit that arrives late can't commit half of a later transaction", async () => {
    const topic = await java.topic();
    const { proxy, entry, publish, writerId, abort } = await behindProxy(topic);
    proxy.fate = once("endTxn", "delay");
    await publish(entry(1, ["a"]));
    proxy.fate = async (api, request) => {
      if (api !== "produce" || !request.includes("__millrace_markers")) return "pass";
      await proxy.release();
      abort();
      return "cut before";
    };
    await expect(publish(entry(2, ["b"]))).rejects.toThrow(/aborted/);
    const { recovered } = await startSink(sink(topic), { writerId });
    expect([recovered!.published, await java.values(topic)]).toEqual([1, ["a"]]);
  });

  test("a zombie writer is fenced, and doesn't fence its successor", async () => {
    const topic = await java.topic();
    const zombie = await startSink(sink(topic));
    await zombie.publish(zombie.entry(1, ["a"]));
    const proxy = await kafkaProxy(kafka.brokers);
    const successor = await startSink(sink(topic, { brokers: proxy.brokers }), { writerId: zombie.writerId });
    await expect(zombie.publish(zombie.entry(2, ["zombie"]))).rejects.toMatchObject({ code: "FENCED" });
    proxy.seen.length = 0;
    await successor.publish(successor.entry(2, ["b"]));
    expect(proxy.seen).not.toContain("initProducerId");
    expect(await java.values(topic, "read_uncommitted")).toEqual(["a", "b"]);
  });

  test("a writer that is replaced in mid-transaction commits none of it", async () => {
    const topic = await java.topic();
    const { proxy, entry, publish, writerId } = await behindProxy(topic);
    let successor: Awaited<ReturnType<typeof startSink<string>>>;
    proxy.fate = async (api) => {
      if (api === "endTxn") successor = await startSink(sink(topic), { writerId });
      return "pass";
    };
    await expect(publish(entry(1, ["zombie"]))).rejects.toMatchObject({ code: "FENCED" });
    await successor!.publish(entry(1, ["a"]));
    expect(await java.values(topic)).toEqual(["a"]);
  });

  test("a writer whose transaction timed out is not taken for a zombie", async () => {
    const topic = await java.topic();
    const { proxy, entry, publish } = await behindProxy(topic, { transactionTimeout: "2s" });
    let aborted: unknown;
    proxy.fate = async (api) => {
      // Java's committed read returns once the broker has aborted the transaction.
      if (api === "endTxn") aborted ??= await java.values(topic);
      return "pass";
    };
    await publish(entry(1, ["a"]));
    expect([aborted, await java.values(topic)]).toEqual([[], ["a"]]);
  });

  test("a marker is found behind another writer's open transaction", async () => {
    const [topic, markerTopic, transaction] = [await java.topic(), uniqueName("markers"), uniqueName("other")];
    const { entry, publish, writerId } = await startSink(sink(topic, { markerTopic }));
    await java.produce(markerTopic, [{ key: "other", value: "{}" }], { transaction });
    await publish(entry(1, ["a"]));
    const proxy = await kafkaProxy(kafka.brokers);
    const restarting = startSink(sink(topic, { markerTopic, brokers: proxy.brokers }), { writerId });
    await eventually(() => expect(proxy.seen.filter((api) => api === "fetch").length).toBeGreaterThan(1));
    await java.abort(transaction);
    expect((await restarting).recovered!.published).toBe(1);
  });

  test("a rejection is told again after a crash, for as long as the outbox holds its entry", async () => {
    const [topic, markerTopic] = [await java.topic(), uniqueName("markers")];
    const { entry, publish, writerId } = await startSink(sink(topic, { markerTopic }));
    const entries = [entry(1, ["a", BIG]), entry(2, ["b"])];
    const [rejection] = await publish(entries[0]);
    await publish(entries[1]);
    const again = await (await openSink(sink(topic, { markerTopic }), { writerId })).publisher.recover!(entries);
    expect(again.published).toBe(2);
    const facts = ({ entry, error, input }) => [entry, `${error}`, input.length];
    expect(again.rejected!.map(facts)).toEqual([facts(rejection)]);

    const later = await startSink(sink(topic, { markerTopic }), { writerId });
    expect(later.recovered).toEqual({ published: 2, rejected: [] });
    await later.publish(entry(3, ["c"]));
    const notes = (await java.consume(markerTopic)).filter(({ key }) => key!.includes(" refused "));
    expect(notes.at(-1)!.value).toBeNull();
  });
}
