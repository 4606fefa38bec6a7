// What a writer keeps in partition 0 of the marker topic. These are stored formats: text keys and JSON values.
//
//   ID                        {"version":1,"published":N}       in each transaction: the last entry that it holds
//   ID refused ENTRY RECORD   {"version":1,"entry":N,"records":[[RECORD,CODE],...]}   what Kafka refused of an entry
//   ID owner                  {"version":1,"owner":"..."}       outside any transaction: who started last
import { MillraceError } from "../../../base/errors.js";
import { text } from "../../../codecs/text.js";
import { listOffset } from "../cluster/offsets.js";
import type { Topics } from "../cluster/topics.js";
import { recordDecoding } from "../source/decoding.js";
import { Fetcher } from "../source/fetcher.js";
import { PartitionReader } from "../source/partition-reader.js";
import { PartitionQueue } from "./partition-queue.js";
import { Payload, PayloadWriter } from "./payload.js";
import type { RefusedRecord } from "./refused-record.js";

const TEXT = text();
/** So many refusals make a value of about 100 KB at most. */
const REFUSALS_PER_NOTE = 5000;
/** Each start reads the whole topic, so it is set to shrink soon, and to drop old commit markers too. */
const TOPIC_CONFIG = {
  "cleanup.policy": "compact",
  "segment.bytes": 4 * 1024 * 1024,
  "delete.retention.ms": 3_600_000,
};

export interface RefusalNote {
  readonly entry: number;
  readonly records: readonly (readonly [record: number, code: number])[];
}

export interface Marks {
  readonly published: number | undefined;
  readonly owner: string | undefined;
  /** By key. */
  readonly refusals: ReadonlyMap<string, RefusalNote>;
}

export type Note = [key: string, value: object | null];

function parseMarks(writerId: string, notes: ReadonlyMap<string, string>): Marks {
  const values = new Map(
    [...notes].map(([key, json]) => {
      const value = /^\{"version":1,/.test(json) ? JSON.parse(json) : undefined;
      if (value) return [key, value];
      throw new MillraceError(
        "NEWER_FORMAT",
        `The Kafka marker "${key}" is not of version 1; use the Millrace that wrote it.`,
      );
    }),
  );
  return {
    published: values.get(writerId)?.published,
    owner: values.get(`${writerId} owner`)?.owner,
    refusals: new Map([...values].filter(([key]) => key.startsWith(`${writerId} refused `))),
  };
}

/** One writer's part of the marker topic. */
export class Markers {
  private readonly topics: Topics;
  private readonly topic: string;
  private readonly writerId: string;
  private readonly fetchers: Record<"committed" | "uncommitted", Fetcher>;
  private readonly writer = new PayloadWriter();

  constructor(topics: Topics, topic: string, writerId: string) {
    const policy = { skip: true, topicsComeAndGo: false };
    this.topics = topics;
    this.topic = topic;
    this.writerId = writerId;
    this.fetchers = {
      committed: new Fetcher(topics, policy, "committed"),
      uncommitted: new Fetcher(topics, policy, "uncommitted"),
    };
  }

  async createTopic(): Promise<void> {
    const { cluster } = this.topics;
    await cluster.retry(() => cluster.metadata([]));
    // The brokers' default is often one replica, and a marker must be no easier to lose than the data.
    await this.topics.require(this.topic, {
      create: { partitions: 1, replicas: Math.min(3, cluster.nodes.size), config: TOPIC_CONFIG },
    });
  }

  /**
   * Reads up to the high watermark, not the last stable offset: another writer's open transaction can hide a marker.
   * "uncommitted" waits for nobody, and only its `owner` can be trusted.
   */
  async read(isolation: "committed" | "uncommitted"): Promise<Marks> {
    const { topics, topic, writerId } = this;
    const { cluster } = topics;
    const at = { topic, partition: 0, topicId: (await topics.require(topic, { fresh: true })).id };
    const from = { version: 1, ...at, offset: await listOffset(topics, at, "start") } as const;
    const reader = new PartitionReader(from, await listOffset(topics, at, "end"), recordDecoding(TEXT, TEXT));
    const notes = new Map<string, string>();
    const slow = setTimeout(() => cluster.warn(`another writer may have a transaction open in "${topic}"`), 5000);
    try {
      for await (const batch of reader.batches(this.fetchers[isolation], cluster.signal)) {
        for (const { key, value } of batch.values) {
          if (key !== writerId && !key?.startsWith(`${writerId} `)) continue;
          if (value === null) notes.delete(key);
          else notes.set(key, value);
        }
      }
    } finally {
      clearTimeout(slow);
    }
    return parseMarks(writerId, notes);
  }

  ownerNote(owner: string): Note {
    return [`${this.writerId} owner`, { owner }];
  }

  publishedNote(published: number): Note {
    return [this.writerId, { published }];
  }

  refusalNotes(refused: readonly RefusedRecord[]): Note[] {
    const notes: Note[] = [];
    const open = new Map<number, [number, number][]>();
    for (const { payload, record, code } of refused) {
      const { entry } = payload;
      let records = open.get(entry);
      if (!records || records.length === REFUSALS_PER_NOTE) {
        records = [];
        open.set(entry, records);
        notes.push([`${this.writerId} refused ${entry} ${record}`, { entry, records }]);
      }
      records.push([record, code]);
    }
    return notes;
  }

  /** A null value deletes its note. */
  queue(notes: readonly Note[]): PartitionQueue {
    const { writer } = this;
    const queue = new PartitionQueue(this.topic, 0);
    for (const [key, value] of notes) {
      writer.begin(this.topic, Date.now());
      writer.key(key, TEXT);
      writer.field(value && JSON.stringify({ version: 1, ...value }), TEXT, 1);
      writer.count(0);
      writer.end();
    }
    const bytes = writer.take();
    const payload = bytes && new Payload(0, bytes);
    payload?.forEach((_, record) => {
      queue.add(payload, record);
    });
    return queue;
  }
}
