// Exactly-once. Each transaction holds some entries and a marker with the last one's number. None is ever resumed:
// after any doubt, the publisher starts a new session, which settles the old transaction, and asks the marker.
import { randomUUID } from "node:crypto";
import { MillraceError } from "../../../base/errors.js";
import type { OutboxEntry, Publisher, PublisherContext, Rejection } from "../../../graph/sink.js";
import { newOutage } from "../cluster/cluster.js";
import { PassingFault } from "../cluster/faults.js";
import type { Topics } from "../cluster/topics.js";
import { cuttingDeadLetters, type Send } from "./dead-letters.js";
import { Markers, type Marks, type Note } from "./markers.js";
import { Payload } from "./payload.js";
import { Producer } from "./producer.js";
import { type RefusedRecord, toRejection } from "./refused-record.js";
import { Router } from "./router.js";
import { SessionLost } from "./session.js";
import type { SinkSettings } from "./settings.js";
import { abort, addPartitions, commit, type Transaction } from "./transaction.js";

/** A larger backlog takes several transactions, so that each ends well within its timeout. */
const TRANSACTION_BYTES = 16 * 1024 * 1024;

function firstTransaction(payloads: readonly Payload[]): Payload[] {
  let size = 0;
  return payloads.filter(({ bytes }, index) => {
    size += bytes.length;
    return index === 0 || size <= TRANSACTION_BYTES;
  });
}

/** What the marker topic says was refused among these payloads. */
function notedRefusals({ refusals }: Marks, payloads: readonly Payload[]): RefusedRecord[] {
  const refused: RefusedRecord[] = [];
  for (const payload of payloads) {
    const codes = new Map([...refusals.values()].flatMap((note) => (note.entry === payload.entry ? note.records : [])));
    if (codes.size === 0) continue;
    payload.forEach((topic, record) => {
      const code = codes.get(record);
      if (code !== undefined) refused.push({ payload, record, topic, code });
    });
  }
  return refused;
}

export class TransactionalPublisher implements Publisher<Uint8Array> {
  private readonly topics: Topics;
  private readonly settings: SinkSettings;
  private readonly transactionalId: string;
  private readonly router: Router;
  private readonly producer: Producer;
  private readonly markers: Markers;
  private readonly send: Send;
  private readonly rejectionStopsJob: boolean;
  private readonly owner = randomUUID();
  private published = 0;
  /** Notes about entries that have left the outbox, to be deleted by the next transaction. */
  private obsolete: Note[] = [];

  constructor(topics: Topics, settings: SinkSettings, context: PublisherContext) {
    const { writerId } = context;
    this.topics = topics;
    this.settings = settings;
    this.transactionalId = settings.transactionalIdPrefix + writerId;
    this.router = new Router(topics, settings);
    this.producer = new Producer(topics, settings.compression, this.transactionalId);
    this.markers = new Markers(topics, settings.markerTopic, writerId);
    this.send = cuttingDeadLetters((payloads) => this.write(payloads), settings.value, context);
    this.rejectionStopsJob = context.rejectionStopsJob === true;
  }

  async recover(
    pending: readonly OutboxEntry<Uint8Array>[],
  ): Promise<{ published: number | undefined; rejected: Rejection[] }> {
    await this.markers.createTopic();
    // Kafka tells a writer whose transaction timed out just what it tells one that was replaced. This claim, made before
    // the fencing, is how the fenced one knows which it is.
    const refused: RefusedRecord[] = [];
    const claimant = new Producer(this.topics, 0, null);
    await claimant.begin();
    await claimant.deliver([this.markers.queue([this.markers.ownerNote(this.owner)])], refused);
    if (refused.length > 0) throw toRejection(refused[0]).error;
    const marks = await this.newSession();

    const held = new Set(pending.map(({ number }) => number));
    this.obsolete = [...marks.refusals].flatMap(([key, { entry }]): Note[] => (held.has(entry) ? [] : [[key, null]]));
    const payloads = pending.map(({ number, payload }) => new Payload(number, payload));
    return { published: marks.published, rejected: notedRefusals(marks, payloads).map(toRejection) };
  }

  async publish(entries: readonly OutboxEntry<Uint8Array>[]): Promise<Rejection[]> {
    const payloads = entries.map(({ number, payload }) => new Payload(number, payload));
    let refused: RefusedRecord[] = [];
    for (let outage = newOutage(); ; ) {
      const next = firstTransaction(payloads.filter(({ entry }) => entry > this.published));
      if (next.length === 0 || this.isFatal(refused)) return refused.map(toRejection);
      try {
        refused = refused.concat(await this.transact(next));
        outage = newOutage();
      } catch (error) {
        if (!(error instanceof SessionLost)) throw error;
        await this.topics.cluster.endure(outage, new PassingFault(error.message));
        // Checked before the new session too, or a zombie would fence its successor in turn.
        this.checkOwner(await this.markers.read("uncommitted"));
        refused = refused.concat(notedRefusals(await this.newSession(), next));
      }
    }
  }

  close(): void {
    this.topics.cluster.close();
  }

  private async newSession(): Promise<Marks> {
    await this.producer.begin(this.settings.transactionTimeout);
    const marks = await this.markers.read("committed");
    this.checkOwner(marks);
    if ((marks.published ?? 0) < this.published) throw this.markerLost();
    this.published = marks.published ?? 0;
    return marks;
  }

  private checkOwner({ owner }: Marks): void {
    if (owner === this.owner) return;
    if (owner === undefined) throw this.markerLost();
    throw new MillraceError(
      "FENCED",
      `Another job has taken over the Kafka writer "${this.transactionalId}", so this one stops. Run each state only once.`,
    );
  }

  private markerLost(): MillraceError {
    return new MillraceError(
      "KAFKA_MARKER_LOST",
      `The topic "${this.settings.markerTopic}" has lost this job's marker, so what was published is unknown. It must be compacted, and never deleted. To go on and accept repeated output, start again with --allow-repeats.`,
    );
  }

  private get transaction(): Transaction {
    return { ...this.producer.session, transactionalId: this.transactionalId };
  }

  private isFatal(refused: readonly RefusedRecord[]): boolean {
    return this.rejectionStopsJob && refused.length > 0;
  }

  private async write(payloads: readonly Payload[]): Promise<RefusedRecord[]> {
    const { queues, refused } = await this.router.route(payloads);
    await addPartitions(this.topics, this.transaction, [...queues, { topic: this.settings.markerTopic, partition: 0 }]);
    await this.producer.send(queues, refused);
    return refused;
  }

  private async transact(payloads: readonly Payload[]): Promise<RefusedRecord[]> {
    const { markers, producer, transaction } = this;
    const last = payloads[payloads.length - 1].entry;
    const refused = await this.send(payloads);
    if (this.isFatal(refused)) {
      // With nothing committed, the next run can write it all in order, once the cause has been put right.
      await abort(this.topics.cluster, transaction);
      return refused;
    }

    // Written last, so that it can hold what was refused, and so that it holds up other writers' starts the least.
    const notes = [...this.obsolete, ...markers.refusalNotes(refused), markers.publishedNote(last)];
    const refusedNotes: RefusedRecord[] = [];
    await producer.send([markers.queue(notes)], refusedNotes);
    if (refusedNotes.length > 0) throw toRejection(refusedNotes[0]).error;
    await commit(this.topics.cluster, transaction);
    this.published = last;
    this.obsolete = [];
    return refused;
  }
}
