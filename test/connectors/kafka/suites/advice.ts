// Each test does what an error says, and starts the job again from its state.
import { fromValues, pipeline, run, text } from "millrace";
import { fromKafka, toKafka } from "millrace/kafka";
import { expect, onTestFinished, test } from "vitest";
import { crc32c } from "../../../../src/connectors/kafka/cluster/client.js";
import { AT } from "../../../../src/connectors/kafka/records/record-batch.js";
import { connectorContext, eventually } from "../../../support/connector.js";
import { uniqueName } from "../../../support/kafka.js";
import { kafkaProxy } from "../../../support/kafka-proxy.js";
import { project } from "../../../support/project.js";
import { type Setup, startSink } from "../drive.js";

const BIG = "big".padEnd(2e6);

export function advice({ kafka, java }: Setup) {
  /** Runs of one job, which share their state. */
  function runs() {
    const [state, { log, warnings }] = [project(), connectorContext()];
    const start = (source, sink, options = {}) => {
      const copy = pipeline("copy", (p) => p.read(source, { name: "in" }).write(sink, { name: "out" }));
      const job = run(copy, { state, log, ...options });
      onTestFinished(() => job.cancel().catch(() => {}));
      return job;
    };
    return { start, warnings };
  }
  const from = (topic, options = {}) => fromKafka({ ...kafka, topic, value: text(), ...options });
  const to = (topic, options = {}) => toKafka<string>({ ...kafka, topic, value: text(), ...options });
  const holds = (topic, values) => eventually(async () => expect(await java.values(topic)).toEqual(values));

  test.each([
    ["max.message.bytes", {}, 4e6],
    ["segment.bytes", { "max.message.bytes": 4e6, "segment.bytes": 2 ** 20 }, 8e6],
  ])("once the topic's %s is raised, a refused record is written in its place", async (name, config, raised) => {
    const [topic, { start }] = [await java.topic(1, config), runs()];
    const finish = () => start(fromValues(["a", BIG, "b"]), to(topic)).done;
    await expect(finish()).rejects.toThrow(`raise the topic's ${name}`);
    await java.configure(topic, { [name]: raised });
    // A broker hears of a new setting a moment later.
    await eventually(finish);
    expect((await java.values(topic)).map((value) => value!.length)).toEqual([1, BIG.length, 1]);
  });

  test.each(["creating it", "createTopic"])("a record for a missing topic is written after %s", async (how) => {
    const [there, missing, { start }] = [await java.topic(), uniqueName("missing"), runs()];
    const finish = (createTopic) =>
      start(
        fromValues([there, missing]),
        to((value) => value, { createTopic }),
      ).done;
    await expect(finish(false)).rejects.toThrow("create the topic, or set createTopic");
    if (how === "creating it") await java.topic(1, {}, missing);
    await finish(how === "createTopic");
    expect([await java.values(there), await java.values(missing)]).toEqual([[there], [missing]]);
  });

  test("a writer whose marker is lost says to allow repeats", async () => {
    const [topic, markerTopic] = [await java.topic(), await java.topic()];
    const proxy = await kafkaProxy(kafka.brokers);
    const { entry, publish } = await startSink(to(topic, { markerTopic, brokers: proxy.brokers }));
    await java.deleteBefore(markerTopic, -1);
    proxy.fate = (api) => (api === "endTxn" ? "cut before" : "pass");
    const lost = { code: "KAFKA_MARKER_LOST", message: expect.stringContaining("--allow-repeats") };
    await expect(publish(entry(1, ["a"]))).rejects.toMatchObject(lost);
  });

  test("with allowRepeats, a job whose marker is lost misses nothing", async () => {
    const [input, output, markerTopic, { start }] = [
      await java.topic(),
      await java.topic(),
      await java.topic(),
      runs(),
    ];
    const copy = (options?) => start(from(input), to(output, { markerTopic }), options);
    await java.produce(input, ["a"]);
    const first = copy();
    await holds(output, ["a"]);
    await first.stop();
    await java.deleteBefore(markerTopic, -1);
    await java.produce(input, ["b"]);
    await expect(copy().done).rejects.toMatchObject({ code: "MARKER_MISSING" });
    copy({ allowRepeats: true });
    await eventually(async () => expect([...new Set(await java.values(output))]).toEqual(["a", "b"]));
  });

  test('with onLostRecords: "skip", a job goes on with every record that is left', async () => {
    const [input, output, { start, warnings }] = [await java.topic(), await java.topic(), runs()];
    await java.produce(input, ["a"]);
    const first = start(from(input), to(output));
    await holds(output, ["a"]);
    await first.stop();
    await java.produce(input, ["gone", "b"]);
    await java.deleteBefore(input, 2);
    await expect(start(from(input), to(output)).done).rejects.toThrow('set onLostRecords: "skip"');
    start(from(input, { onLostRecords: "skip" }), to(output));
    await holds(output, ["a", "b"]);
    expect(warnings).toContainEqual(expect.stringContaining("offsets 1 to 1"));
  });

  /** Each changes a whole batch in place. */
  const damages: [string, (batch: Buffer) => void, string[]][] = [
    ["a wrong checksum", (batch) => void batch[AT.crc]++, ["1 to 2"]],
    ["a wrong count", (batch) => batch.writeInt32BE(99, AT.count), ["1 to 1", "2 to 2"]],
    ["records that don't unpack", (batch) => sealed(batch, () => batch.writeInt16BE(1, AT.attributes)), ["1 to 2"]],
    ["a malformed record", (batch) => sealed(batch, () => batch.writeUInt8(0x7e, AT.records)), ["1 to 2"]],
  ];
  function sealed(batch: Buffer, change: () => void) {
    change();
    batch.writeUInt32BE(crc32c(batch.subarray(AT.attributes)), AT.crc);
  }

  test.each(damages)('with onLostRecords: "skip", a job loses only the batch with %s', async (_, damage, offsets) => {
    const [input, output, { start, warnings }] = [await java.topic(), await java.topic(), runs()];
    const { entry, publish } = await startSink(to(input), { durable: false });
    for (const values of [["a"], ["bad", "too"], ["b"]]) await publish(entry(1, values));
    const proxy = await kafkaProxy(kafka.brokers);
    proxy.alter = (api, answer) => {
      // A small record has six bytes before its value.
      const at = api === "fetch" ? answer.indexOf("bad") - 6 - AT.records : -1;
      if (at > 0) damage(answer.subarray(at, at + AT.leaderEpoch + answer.readInt32BE(at + AT.length)));
    };
    const finish = (onLostRecords) =>
      start(from(input, { brokers: proxy.brokers, end: "latest", onLostRecords }), to(output)).done;
    const damaged = { code: "KAFKA_BATCH_DAMAGED", message: expect.stringContaining('set onLostRecords: "skip"') };
    await expect(finish("fail")).rejects.toMatchObject(damaged);
    await finish("skip");
    expect(await java.values(output)).toEqual(["a", "b"]);
    expect(warnings).toEqual(offsets.map((range) => expect.stringContaining(`offsets ${range} are in a batch`)));
  });
}
