import type { CommittedSink, PublishProgress } from "../../../../graph/sink.js";
import type { EncodingPort } from "../../../io/encoding-port.js";
import type { SinkPorts } from "../../../io/sink-ports.js";
import { Lane, type LaneHost } from "./lane.js";

/** Encoded output goes to Flink's state in portions of this size, so that a long checkpoint interval takes no memory. */
const PORTION_BYTES = 4 * 1024 * 1024;

interface SinkLanes {
  readonly port: EncodingPort;
  /** The first takes the new output. The others are left from a higher parallelism, and only hear of progress. */
  readonly lanes: readonly Lane[];
  toldOfEnd: boolean;
}

/** The outboxes of one worker's committed sinks. */
export class StageOutboxes {
  private readonly sinks: SinkLanes[] = [];
  private readonly lanes: Lane[] = [];
  private removable: number[] = [];
  /** At-least-once output skips the outbox only once a checkpoint has recorded that this run may do so. */
  private isEager = false;
  /** The ids of the last checkpoints. */
  private begun: number;
  private completed = 0;

  constructor(
    private readonly encoders: SinkPorts,
    groups: readonly number[],
    private readonly host: LaneHost,
    restoredCheckpoint: number,
  ) {
    // Sinks order their writes by checkpoint, and an at-least-once run may have published under the next one.
    this.begun = restoredCheckpoint + 1;
    for (const [{ name, sink }, port] of encoders.encoding) {
      const committed = sink as CommittedSink<unknown, unknown>;
      const lanes = groups.flatMap((group, index) => Lane.find(committed, name, group, host, index === 0) ?? []);
      this.sinks.push({ port, lanes, toldOfEnd: false });
      this.lanes.push(...lanes);
    }
  }

  /** True once every sink has published the end of its input. */
  get haveEnded(): boolean {
    return this.sinks.every(({ toldOfEnd }) => toldOfEnd) && this.lanes.every((lane) => lane.isCaughtUp);
  }

  get wantsTurn(): boolean {
    return this.encoders.encodedBytes >= PORTION_BYTES;
  }

  /** No checkpoint can complete before every worker has done this, so old output is out before any new. */
  async recover(): Promise<void> {
    await Promise.all(this.lanes.map((lane) => lane.recover()));
  }

  /** Moves output along, and waits while a sink is far behind. */
  async turn(): Promise<void> {
    if (this.isEager || this.wantsTurn) this.takeOutput();
    for (const lane of this.lanes) {
      lane.pump();
      if (lane.isBacklogged) await lane.settle();
    }
  }

  /** Call before the stage settles: the rejections of what is published by now are then in front of the barrier. */
  async beginCheckpoint(): Promise<void> {
    if (this.isEager) await this.settle();
    this.removable = this.lanes.map((lane) => lane.published);
  }

  /** Call the result when the checkpoint has completed. */
  snapshot(id: number): (stopping: boolean) => void {
    this.storeOutput();
    this.begun = id;
    const reach = new Map(this.lanes.map((lane, index) => [lane, lane.snapshot(this.removable[index])]));
    const times = this.sinks.map(({ port }) => port.complete);
    return (stopping) => {
      this.completed = id;
      this.isEager = this.host.context.guarantee === "at-least-once";
      this.sinks.forEach((sink, index) => {
        if (sink.toldOfEnd) return;
        const completeUntil = times[index];
        sink.toldOfEnd = completeUntil === Infinity;
        const progress: PublishProgress = {
          completeUntil,
          phase: sink.toldOfEnd ? "ended" : stopping ? "stopping" : "running",
        };
        for (const lane of sink.lanes) lane.commit(reach.get(lane) as number, progress);
      });
    };
  }

  /** Publishes all that is committed. */
  async settle(): Promise<void> {
    for (const lane of this.lanes) {
      while (!lane.isCaughtUp) {
        lane.pump();
        await lane.settle();
      }
    }
  }

  async close(): Promise<void> {
    await Promise.all(this.lanes.map((lane) => lane.close()));
  }

  private takeOutput(): void {
    for (const { port, lanes } of this.isEager ? this.sinks : []) {
      if (!lanes[0].hasWaiting) lanes[0].publishNow(port.take(), this.after(this.completed));
    }
    this.storeOutput();
  }

  private storeOutput(): void {
    for (const { port, lanes } of this.sinks) lanes[0].add(port.take(), this.after(this.begun));
    this.encoders.encodedBytes = 0;
  }

  private after(checkpoint: number): number {
    return this.host.lineage.checkpointBase + checkpoint + 1;
  }
}
