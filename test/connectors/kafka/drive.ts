// Drives a source or sink through its contract, as a runner does.
import { onTestFinished } from "vitest";
import type { CommittedSink, PublisherContext, Sink } from "../../../src/graph/sink.js";
import type { Source, SourceBatch, Split } from "../../../src/graph/source.js";
import { connectorContext } from "../../support/connector.js";
import { uniqueName } from "../../support/kafka.js";
import type { JavaPeer } from "../../support/kafka-peer.js";

export interface Setup {
  kafka: { brokers: string };
  java: JavaPeer;
}

export const numbered = (count: number, from = 0) => Array.from({ length: count }, (_, i) => String(from + i));

export async function openSource<T>(source: Source<T>) {
  const { warnings, abort, ...given } = connectorContext();
  const reader = await source.open(given);
  onTestFinished(() => reader.close?.());
  const discover = async (
    known: (Split<unknown> & { finished?: boolean })[] = [],
    starting = true,
    resumed = known.length > 0,
  ) =>
    reader.discover({
      known: new Map(known.map((split) => [split.id, { finished: false, ...split }])),
      starting,
      resumed,
      parallelism: 1,
    });
  const follow = (split: Split<unknown>, until?: unknown) => {
    const iterator = (reader.read(split, until) as AsyncIterable<SourceBatch<T, unknown>>)[Symbol.asyncIterator]();
    const followed = {
      batches: [] as SourceBatch<T, unknown>[],
      values: [] as T[],
      /** Reads until a batch satisfies `done`, and gives it, or until the split ends. */
      async until(done: (batch: SourceBatch<T, unknown>) => unknown = () => false) {
        for (let next = await iterator.next(); !next.done; next = await iterator.next()) {
          followed.batches.push(next.value);
          followed.values.push(...next.value.values);
          if (done(next.value)) return next.value;
        }
        return undefined;
      },
      caughtUp: async () => (await followed.until((batch) => !batch.behind))!,
      count: (count: number) => followed.until(() => followed.values.length >= count),
    };
    return followed;
  };
  const drain = async (split: Split<unknown>, until?: unknown) => {
    const followed = follow(split, until);
    await followed.until();
    return followed;
  };
  return { reader, warnings, abort, discover, follow, drain };
}

/** All that a bounded source holds, partition after partition. */
export async function readAll<T>(source: Source<T>) {
  const { discover, drain } = await openSource(source);
  return (await Promise.all((await discover()).map((split) => drain(split)))).flatMap(({ values }) => values);
}

export async function openEncoder<T>(sink: Sink<T>) {
  const encoder = await (sink as CommittedSink<T, Uint8Array>).encoder(connectorContext());
  const failures: { value: T; error: Error }[] = [];
  const encode = (values: T[], timestamp = 1000) =>
    encoder({
      values,
      context: () => ({ timestamp }) as never,
      fail: (index, error) => failures.push({ value: values[index], error: error as Error }),
    });
  return { encode, failures };
}

export async function openSink<T>(sink: Sink<T>, overrides: Partial<PublisherContext> = {}) {
  const { warnings, abort, ...given } = connectorContext();
  const { encode, failures } = await openEncoder(sink);
  const writerId = overrides.writerId ?? uniqueName("writer");
  const publisher = await (sink as CommittedSink<T, Uint8Array>).publisher({
    ...given,
    writerId,
    lane: 0,
    createdAt: 0,
    durable: true,
    guarantee: "exactly-once",
    ...overrides,
  });
  onTestFinished(() => publisher.close?.());
  const entry = (number: number, values: T[], timestamp?: number) => ({
    number,
    checkpoint: 1,
    payload: encode(values, timestamp)!,
  });
  const publish = async (...entries: ReturnType<typeof entry>[]) =>
    (await publisher.publish(entries, { completeUntil: 0, phase: "running" })) ?? [];
  return { publisher, writerId, warnings, failures, abort, entry, publish };
}

/** A sink that has recovered, with nothing pending. */
export async function startSink<T>(sink: Sink<T>, overrides: Partial<PublisherContext> = {}) {
  const opened = await openSink(sink, overrides);
  return { ...opened, recovered: await opened.publisher.recover?.([]) };
}
