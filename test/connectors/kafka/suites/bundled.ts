import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { expect, test } from "vitest";
import { runChild } from "../../../../scripts/services/child.mjs";
import { project } from "../../../support/project.js";
import { numbered, type Setup } from "../drive.js";

const COMPRESSIONS = ["gzip", "snappy", "lz4", "zstd"];

/** Copies a topic to one topic per compression, and prints how many native addons it loaded. */
const COPY = `
import { text } from "../../../../src/codecs/text.js";
import { fromKafka, toKafka } from "../../../../src/connectors/kafka/index.js";
const [brokers, topic, ...compressions] = process.argv.slice(2);
const context = { signal: new AbortController().signal, log: console, durable: false };
const reader = await fromKafka({ brokers, topic, value: text(), end: "latest" }).open(context);
const values = [];
for await (const batch of reader.read((await reader.discover({ known: new Map() }))[0])) values.push(...batch.values);
await reader.close();
for (const compression of compressions) {
  const sink = toKafka({ brokers, topic: topic + compression, value: text(), compression, createTopic: true });
  const payload = (await sink.encoder(context))({ values, context: () => ({ timestamp: 0 }) });
  const publisher = await sink.publisher(context);
  await publisher.publish([{ number: 1, payload }]);
  await publisher.close();
}
console.log("addons: " + process.report.getReport().sharedObjects.filter((file) => file.endsWith(".node")).length);
`;

export function bundled({ kafka, java }: Setup) {
  test("a bundle with no native addon reads and writes every compression, and then exits", async () => {
    const topic = await java.topic();
    const values = numbered(2000).map((n) => `${n} ${"lightning ".repeat(Number(n) % 20)}`);
    for (const type of COMPRESSIONS) {
      await java.produce(topic, values, {
        config: { "compression.type": type, "batch.size": 900_000, "linger.ms": 60_000 },
      });
    }
    const outfile = join(project(), "copy.mjs");
    const stdin = { contents: COPY, resolveDir: fileURLToPath(new URL(".", import.meta.url)) };
    await build({ stdin, outfile, bundle: true, platform: "node", format: "esm", logLevel: "silent" });
    const env = { ...process.env, NODE_PATH: "" };
    expect(await runChild(process.execPath, [outfile, kafka.brokers, topic, ...COMPRESSIONS], { env })).toContain(
      "addons: 0",
    );
    for (const type of COMPRESSIONS)
      expect(await java.values(topic + type)).toEqual(COMPRESSIONS.flatMap(() => values));
  });
}
