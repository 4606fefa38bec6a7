import { toMongo } from "millrace/mongodb";
import { onTestFinished } from "vitest";
import { decodeValue, encodeValue } from "../../../src/codecs/value.js";
import { connectorContext, sinkBatch } from "../../support/connector.js";

/** As a checkpoint would give it back. */
export const stored = (value) => decodeValue(encodeValue(value));

/** Both halves of `toMongo`, driven as a runner drives them. */
export async function openSink(options, writer = {}) {
  const context = { ...connectorContext(), writerId: "w", lane: 0, createdAt: 1000, ...writer };
  const sink = toMongo(options);
  const [encode, publisher] = [await sink.encoder(context), await sink.publisher(context)];
  onTestFinished(() => publisher.close());
  const failures = [];
  let number = 0;
  const entry = (values, checkpoint = 1) => {
    const batch = sinkBatch(values);
    const payload = stored(encode(batch));
    failures.push(...batch.failures);
    return { number: ++number, checkpoint, payload };
  };
  const publish = (...entries) => publisher.publish(entries, { completeUntil: 0, phase: "running" });
  return { context, publisher, failures, entry, publish, write: (values) => publish(entry(values)) };
}

export async function openSource(source) {
  const context = connectorContext();
  const reader = await source.open(context);
  onTestFinished(() => reader.close());
  const discover = async (parallelism = 1) =>
    stored(await reader.discover({ known: new Map(), starting: true, parallelism }));
  /** Reads to the end, or until there are `count` values. */
  const read = async (position, { count = Infinity, until = undefined } = {}) => {
    const result = { values: [], failures: [], batches: [], position };
    for await (const batch of reader.read({ id: "split", position }, until)) {
      result.values.push(...batch.values);
      result.failures.push(...stored(batch.failures ?? []));
      result.batches.push(batch);
      result.position = stored(batch.position);
      if (result.values.length >= count) break;
    }
    return result;
  };
  return { context, reader, discover, read };
}
