import fc from "fast-check";
import { expect, test } from "vitest";
import { MillraceError } from "../../../src/base/errors.js";
import { bytes } from "../../../src/codecs/bytes.js";
import { text } from "../../../src/codecs/text.js";
import { crc32c } from "../../../src/connectors/kafka/cluster/client.js";
import { COMPRESSIONS, loadCompressor } from "../../../src/connectors/kafka/compression/compressions.js";
import { AT, splitBatches } from "../../../src/connectors/kafka/records/record-batch.js";
import { RecordCursor } from "../../../src/connectors/kafka/records/record-cursor.js";
import { PartitionQueue } from "../../../src/connectors/kafka/sink/partition-queue.js";
import { Payload, PayloadWriter } from "../../../src/connectors/kafka/sink/payload.js";

const compressors = await Promise.all(COMPRESSIONS.map((_, number) => loadCompressor(number)));
const seeded = { seed: 6, numRuns: 100 };

const data = fc.option(
  // Sizes on both sides of where a length takes a second byte, and of where a record is copied in another way.
  fc
    .tuple(fc.constantFrom(0, 1, 7, 63, 64, 300), fc.nat(255))
    .map(([length, first]) => Uint8Array.from({ length }, (_, i) => first + i)),
);
const records = fc.array(
  fc.record(
    {
      timestamp: fc.integer({ min: 0, max: 2 ** 50 }),
      key: data,
      value: data,
      headers: fc.array(fc.tuple(fc.constantFrom("", "trace", "é⚡"), data), { maxLength: 2 }),
    },
    { noNullPrototype: true },
  ),
  { minLength: 1, maxLength: 8 },
);
const compression = fc.nat(COMPRESSIONS.length - 1);

function batchOf(list, number = 0, baseOffset = 0) {
  const writer = new PayloadWriter();
  for (const { timestamp, key, value, headers } of list) {
    writer.begin("t", timestamp);
    writer.key(key, bytes());
    writer.field(value, bytes(), 1 + (timestamp % 2));
    writer.count(headers.length);
    for (const [name, content] of headers) {
      writer.field(name, text(), 1);
      writer.field(content, bytes(), 1);
    }
    writer.end();
  }
  const [payload, queue] = [new Payload(1, writer.take()!), new PartitionQueue("t", 0)];
  payload.forEach((_, record) => void queue.add(payload, record));
  const stamp = { producerId: 1n, producerEpoch: 0, sequence: 0, transactional: false };
  const batch = queue.batch(Infinity, { ...stamp, compression: number, compressor: compressors[number] }).bytes;
  batch.writeBigInt64BE(BigInt(baseOffset));
  return batch;
}

function parse(fetched: Buffer, offset = 0) {
  const { batches, nextOffset } = splitBatches(fetched, offset, [], "a partition");
  const cursor = new RecordCursor("a partition");
  const found: object[] = [];
  for (const batch of batches) {
    for (cursor.open(batch, compressors[batch.compression]); cursor.remaining > 0; ) {
      cursor.next();
      const [key, value] = [
        cursor.copy(cursor.keyStart, cursor.keyLength),
        cursor.copy(cursor.valueStart, cursor.valueLength),
      ];
      found.push({ timestamp: cursor.timestamp, key, value, headers: cursor.headers() });
    }
  }
  return { found, nextOffset };
}

function withChecksum(batch: Buffer) {
  batch.writeUInt32BE(crc32c(batch.subarray(AT.attributes)), AT.crc);
  return batch;
}

test("any records come back from a batch, at offsets past 32 bits too", () => {
  fc.assert(
    fc.property(records, compression, (list, number) => {
      expect(parse(batchOf(list, number, 2 ** 40), 2 ** 40)).toEqual({
        found: list,
        nextOffset: 2 ** 40 + list.length,
      });
    }),
    seeded,
  );
});

test("a fetch that ends inside a batch gives the whole ones before it", () => {
  fc.assert(
    fc.property(records, records, fc.nat(), (first, second, cut) => {
      const last = batchOf(second, 0, first.length);
      const fetched = Buffer.concat([batchOf(first), last.subarray(0, cut % last.length)]);
      expect(parse(fetched)).toEqual({ found: first, nextOffset: first.length });
    }),
    seeded,
  );
});

test("a flipped bit fails the checksum, once the batches before it have been read", () => {
  fc.assert(
    fc.property(records, fc.nat(), fc.nat(7), (list, at, bit) => {
      const damaged = batchOf(list, 0, list.length);
      damaged[AT.crc + (at % (damaged.length - AT.crc))] ^= 1 << bit;
      expect(parse(Buffer.concat([batchOf(list), damaged])).found).toEqual(list);
      expect(() => parse(damaged, list.length)).toThrow(
        `offset ${list.length} of a partition can't be read: its checksum`,
      );
    }),
    seeded,
  );
});

test("damage behind a right checksum gives records or a clear error, never a crash or a hang", () => {
  let refused = 0;
  const edits = fc.array(fc.tuple(fc.nat(), fc.constantFrom(0, 1, 0x7f, 0x80, 0xfe, 0xff, 42)), {
    minLength: 1,
    maxLength: 6,
  });
  fc.assert(
    fc.property(records, compression, edits, (list, number, changes) => {
      const batch = batchOf(list, number);
      for (const [at, byte] of changes) batch[at % batch.length] = byte;
      try {
        expect(parse(withChecksum(batch)).found.length).toBeLessThanOrEqual(list.length);
      } catch (error) {
        if (!(error instanceof MillraceError && error.code === "KAFKA_BATCH_DAMAGED")) throw error;
        refused++;
      }
    }),
    { ...seeded, numRuns: 1000 },
  );
  expect(refused).toBeGreaterThan(100);
});

test("a batch that compaction has thinned or emptied still moves the position past it", () => {
  const record = { timestamp: 0, key: null, value: null, headers: [] };
  const thinned = batchOf([record], 0, 10);
  thinned.writeInt32BE(7, AT.lastOffsetDelta);
  expect(parse(withChecksum(thinned), 3)).toEqual({ found: [record], nextOffset: 18 });
  const emptied = thinned.subarray(0, AT.records);
  emptied.writeInt32BE(AT.records - AT.leaderEpoch, AT.length);
  emptied.writeInt32BE(0, AT.count);
  expect(parse(withChecksum(emptied), 3)).toEqual({ found: [], nextOffset: 18 });
});
