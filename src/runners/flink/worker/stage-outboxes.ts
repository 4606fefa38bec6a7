import { groupsOf } from "../../../batch/key-groups.js";
import type { Identity } from "../../../checkpoint/records.js";
import type { EncodingPort } from "../../../host/sinks/encoding-port.js";
import type { OutboxHost } from "../../../host/sinks/outbox.js";
import { Outbox } from "../../../host/sinks/outbox.js";
import type { SinkPorts } from "../../../host/sinks/sink-ports.js";
import { FlinkOutboxStore } from "./outbox-store.js";
import type { Setup } from "./protocol.js";
import type { Restored } from "./restore.js";

/** Encoded output goes to Flink's state in portions of this size, so that a long checkpoint interval takes no memory. */
const PORTION_BYTES = 4 * 1024 * 1024;
const MEMORY_BYTES = 32 * 1024 * 1024;

interface SinkOutboxes {
  readonly port: EncodingPort;
  /** The first takes the new output. The others are left from a higher parallelism, and only hear of progress. */
  readonly outboxes: readonly Outbox[];
}

/** The outboxes of one worker's committed sinks, on Flink's checkpoints. */
export class StageOutboxes {
  private readonly sinks: SinkOutboxes[];
  private readonly outboxes: Outbox[];
  /** At-least-once output skips the outbox only once a checkpoint has recorded that this run may do so. */
  private isEager = false;
  /** The ids of the last checkpoints. */
  private begun: number;
  private completed = 0;

  constructor(
    private readonly encoders: SinkPorts,
    setup: Setup,
    private readonly restored: Restored,
    private readonly host: Omit<OutboxHost, "memory">,
  ) {
    // Sinks order their writes by checkpoint, and an at-least-once run may have published under the next one.
    this.begun = setup.restoredCheckpoint + 1;
    this.sinks = Array.from(encoders.encoding, ([step, port]) => {
      const writer = restored.lineage.writers.get(step.name) as Identity;
      const outboxes = groupsOf(setup).flatMap((group, index) => {
        const store = new FlinkOutboxStore(restored.store, step.name, group, writer);
        return store.exists || index === 0 ? new Outbox(step, group, store, { ...host, memory: MEMORY_BYTES }) : [];
      });
      return { port, outboxes };
    });
    this.outboxes = this.sinks.flatMap(({ outboxes }) => outboxes);
  }

  /** True once every sink has published the end of its input. */
  get haveEnded(): boolean {
    return this.outboxes.every(({ hasEnded, isIdle }) => hasEnded && isIdle);
  }

  get wantsTurn(): boolean {
    return this.encoders.encodedBytes >= PORTION_BYTES;
  }

  /** No checkpoint can complete before every worker has done this, so old output is out before any new. */
  async recover(): Promise<void> {
    await Promise.all(
      this.outboxes.map(async (outbox) => {
        await outbox.recover();
        outbox.resume();
        await outbox.flush();
      }),
    );
  }

  /** Moves output along, and waits while a sink is far behind. */
  async turn(): Promise<void> {
    if (this.isEager || this.wantsTurn) this.takeOutput();
    for (const outbox of this.outboxes) {
      outbox.pump();
      if (outbox.backlog >= MEMORY_BYTES) await outbox.waitForRoom();
    }
  }

  /** Call before the stage gets its barrier. */
  async beginCheckpoint(): Promise<void> {
    if (this.isEager) await this.flush();
    for (const outbox of this.outboxes) outbox.beginCheckpoint();
  }

  /** Call the result when the checkpoint has completed. */
  snapshot(id: number): (stopping: boolean) => void {
    this.storeOutput();
    this.begun = id;
    const reaches = this.sinks.flatMap(({ port, outboxes }) =>
      outboxes.map((outbox) => ({ outbox, upTo: outbox.snapshot(), completeUntil: port.complete })),
    );
    return (stopping) => {
      this.completed = id;
      this.isEager = this.host.guarantee === "at-least-once";
      for (const { outbox, upTo, completeUntil } of reaches) outbox.commit(upTo, completeUntil, stopping);
    };
  }

  async flush(): Promise<void> {
    for (const outbox of this.outboxes) await outbox.flush();
  }

  async close(): Promise<void> {
    await Promise.all(this.outboxes.map((outbox) => outbox.close()));
  }

  private takeOutput(): void {
    for (const { port, outboxes } of this.isEager ? this.sinks : []) {
      if (!outboxes[0].hasWaiting) outboxes[0].publishNow(port.take(), this.after(this.completed));
    }
    this.storeOutput();
  }

  private storeOutput(): void {
    for (const { port, outboxes } of this.sinks) outboxes[0].add(port.take(), this.after(this.begun));
    this.encoders.encodedBytes = 0;
  }

  private after(checkpoint: number): number {
    return this.restored.lineage.checkpointBase + checkpoint + 1;
  }
}
