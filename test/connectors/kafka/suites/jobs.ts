import { cpSync } from "node:fs";
import { join } from "node:path";
import { collect, fromValues, json, pipeline, run, text } from "millrace";
import { fromKafka, toKafka } from "millrace/kafka";
import { expect, onTestFinished, test } from "vitest";
import { eventually } from "../../../support/connector.js";
import { uniqueName } from "../../../support/kafka.js";
import { type Fate, kafkaProxy } from "../../../support/kafka-proxy.js";
import { project } from "../../../support/project.js";
import { copying } from "../copying.js";
import type { Setup } from "../drive.js";

export function jobs({ kafka, java }: Setup) {
  test("Kafka to Kafka survives SIGKILL at each step of a commit, with no gap and no repeat", async () => {
    const proxy = await kafkaProxy(kafka.brokers);
    const copy = await copying(java, proxy.brokers);
    const deaths: [string, Fate][] = [
      ["addPartitions", "cut before"],
      ["produce", "cut after"],
      ["endTxn", "cut before"],
      ["endTxn", "cut after"],
    ];
    for (const [step, fate] of deaths) {
      const job = copy.start();
      let commits = 0;
      proxy.fate = (api) => {
        if (api === step && commits >= 2) return job.process.kill("SIGKILL") ? fate : "cut before";
        if (api === "endTxn") commits++;
        return "pass";
      };
      expect(await copy.sendDuring(job.exited), job.output()).toBeNull();
    }
    proxy.fate = () => "pass";
    copy.start();
    await copy.send();
    await copy.expectExactCopy();
  });

  test("Kafka to Kafka survives connections that are cut in mid-commit, with no gap and no repeat", async () => {
    const proxy = await kafkaProxy(kafka.brokers);
    const copy = await copying(java, proxy.brokers);
    const steps = ["endTxn", "produce", "addPartitions", "endTxn", "initProducerId", "fetch", "endTxn"];
    const cuts = (["cut after", "cut before"] as const).flatMap((fate) => steps.map((api) => ({ api, fate })));
    proxy.fate = (api) => (api === cuts[0]?.api ? cuts.shift()!.fate : "pass");
    copy.start();
    await copy.sendDuring(eventually(() => expect(cuts).toEqual([])));
    await copy.expectExactCopy();
  });

  test("a job that wakes after another has taken its place is fenced", async () => {
    const copy = await copying(java, kafka.brokers);
    const first = copy.start();
    await copy.send();
    await copy.expectExactCopy();
    await first.stop();
    const clone = join(project(), "clone");
    cpSync(copy.state, clone, { recursive: true });

    const markers = async () => (await java.consume(`${copy.to}-markers`, "read_uncommitted")).length;
    const [before, zombie] = [await markers(), copy.start()];
    await eventually(async () => expect(await markers()).toBeGreaterThan(before));
    zombie.process.kill("SIGSTOP");
    copy.start(clone);
    await copy.send();
    await copy.expectExactCopy();
    zombie.process.kill("SIGCONT");
    expect([await copy.sendDuring(zombie.exited), zombie.output()]).toEqual([1, expect.stringContaining("FENCED")]);
    await copy.expectExactCopy();
  });

  test('a job that starts at "latest" and throws on its first batch gets that batch again', async () => {
    const [topic, group, state] = [await java.topic(), uniqueName("group"), project()];
    await java.produce(topic, ["old"]);
    const start = (step: (value: string) => unknown) => {
      const source = fromKafka({ ...kafka, topic, group, value: text(), start: "latest" });
      const job = run(
        pipeline("latest", (p) =>
          p
            .read(source)
            .map(step)
            .forEach(() => {}),
        ),
        { state },
      );
      onTestFinished(() =>
        job.cancel().then(
          () => {},
          () => {},
        ),
      );
      return job;
    };
    const failing = start(() => {
      throw new Error("Not yet.");
    });
    const failed = expect(failing.done).rejects.toThrow(/Not yet/);
    await eventually(() => expect(failing.metrics().status).toBe("running"));
    await java.produce(topic, ["new"]);
    await failed;

    const seen: string[] = [];
    const job = start((value) => seen.push(value));
    await eventually(() => expect(seen).toEqual(["new"]));
    await job.stop();
    expect(await java.offsets(group)).toEqual({ 0: 2 });
  });

  test("what can't be decoded or written goes to p.failures with its bytes", async () => {
    const [from, to] = [await java.topic(), await java.topic()];
    await java.produce(from, ["1", "{oops", "2000000", "3"]);
    const failures = await collect((p) => {
      p.read(fromKafka({ ...kafka, topic: from, value: json<number>(), end: "latest" }))
        .map((length) => "x".repeat(length))
        .write(toKafka({ ...kafka, topic: to, value: text() }));
      return p.failures;
    });
    expect(failures.map(({ input }) => (input as Uint8Array).length)).toEqual([5, 2_000_000]);
    expect(failures[0].origin).toEqual({ topic: from, partition: 0, offset: 1 });
    expect(await java.values(to)).toEqual(["x", "xxx"]);
  });

  test("a refused record stops a job that doesn't read p.failures, and is not lost when it resumes", async () => {
    const [topic, state] = [await java.topic(), project()];
    const failures: unknown[] = [];
    const start = (readsFailures: boolean) => {
      const sizes = pipeline("sizes", (p) => {
        p.read(fromValues(["a", "big".padEnd(2e6), "b"])).write(toKafka({ ...kafka, topic, value: text() }));
        if (readsFailures) p.failures.forEach(({ error }) => void failures.push(error.message));
      });
      return run(sizes, { state }).done;
    };
    await expect(start(false)).rejects.toThrow("MESSAGE_TOO_LARGE");
    await start(true);
    expect([failures, await java.values(topic)]).toEqual([[expect.stringContaining("MESSAGE_TOO_LARGE")], ["a", "b"]]);
  });
}
