import { bytes, fromValues, json, pipeline, run, text } from "millrace";
import { toKafka } from "millrace/kafka";
import { expect, test } from "vitest";
import { AWKWARD_INPUTS, failing } from "../../../support/awkward-inputs.js";
import { connectorContext, eventually } from "../../../support/connector.js";
import { project } from "../../../support/project.js";
import type { Setup } from "../drive.js";

export function deadLetters({ kafka, java }: Setup) {
  async function finish(build, options = {}) {
    const { log, warnings } = connectorContext();
    await run(pipeline("letters", build), { state: project(), log, ...options }).done;
    return warnings;
  }

  test.each(["exactly-once", "at-least-once"])(
    "with %s, each is written once, whatever it holds",
    async (guarantee) => {
      const topic = await java.topic();
      const sink = toKafka({ ...kafka, topic, value: json() });
      const warnings = await finish((p) => failing(p, AWKWARD_INPUTS).write(sink), { guarantee });
      const letters = (await java.values(topic)).map((value) => JSON.parse(value!));
      expect(letters.map(({ step }) => step)).toEqual(AWKWARD_INPUTS.map(() => "refuse"));
      expect(letters.filter(({ input }) => /^x{2000}…$/.test(input.text))).toHaveLength(2);
      expect(warnings).toContainEqual(expect.stringMatching(/cut short: .*MESSAGE_TOO_LARGE/));
    },
  );

  test("a record that is too large for its topic is cut short only where the dead letters' topic needs it", async () => {
    const [topic, tight, roomy] = [
      await java.topic(),
      await java.topic(),
      await java.topic(1, { "max.message.bytes": 4e6 }),
    ];
    const options = { value: bytes(), select: ({ input }) => input, key: () => "k", headers: () => ({ h: "1" }) };
    await finish((p) => {
      p.read(fromValues(["a", "x".repeat(2e6)])).write(toKafka({ ...kafka, topic, value: text() }));
      for (const topic of [tight, roomy])
        p.failures.write(toKafka({ ...kafka, topic, ...options, timestamp: () => 7 }));
    });
    const facts = async (topic) =>
      (await java.consume(topic)).map(({ key, value, headers, timestamp }) => [
        `${key}`,
        value!.length,
        headers,
        timestamp,
      ]);
    expect(await facts(tight)).toEqual([["k", 16_000, [["h", "1"]], 7]]);
    expect(await facts(roomy)).toEqual([["k", 2e6, [["h", "1"]], 7]]);
    expect(await java.values(topic)).toEqual(["a"]);
  });

  test("one that the topic's rules refuse stops the job, and is written once they allow it", async () => {
    const [topic, state] = [await java.topic(1, { "cleanup.policy": "compact" }), project()];
    const build = (p) =>
      failing(p, [1, 2]).write(toKafka({ ...kafka, topic, value: json(), select: ({ input }) => input }));
    await expect(finish(build, { state })).rejects.toThrow("a compacted topic needs a key");
    await java.configure(topic, { "cleanup.policy": "delete" });
    await eventually(() => finish(build, { state }));
    expect(await java.values(topic)).toEqual(["1", "2"]);
  });
}
