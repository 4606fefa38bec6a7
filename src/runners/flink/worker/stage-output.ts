import { groupsOf } from "../../../batch/key-groups.js";
import { type Link, SEND } from "../../../bridge/worker/frames.js";
import { PacketWriter } from "../../../bridge/worker/packets.js";
import type { Edge, Plan } from "../../../graph/plan.js";
import type { SplitMetrics } from "../../../host/job/metrics.js";
import type { Traffic } from "../../../kernel/inbox.js";
import type { Meter } from "../../../kernel/meter.js";
import { writeReadings } from "../readings.js";
import { COMPLETE, METRICS, type Setup, WATERMARK } from "./protocol.js";

const REPORT_MILLIS = 1000;

/** All that a worker tells its operator unasked. */
export class StageOutput {
  private readonly packets: PacketWriter;
  /** The edge to `p.failures`, once the stage has ended it. A sink may still reject records, so the end waits here. */
  private endedFailures: Edge | undefined;
  private isComplete = false;
  private reportedAt = -Infinity;
  private reported = "";
  private watermark = -Infinity;

  constructor(
    private readonly plan: Plan,
    private readonly setup: Setup,
    private readonly link: Link,
  ) {
    const { workers } = setup;
    const groups = Array.from({ length: workers }, (_, worker) => groupsOf({ worker, workers })[0]);
    this.packets = new PacketWriter(plan, setup, (stage, worker, packet) =>
      link.send(SEND, Uint8Array.of(stage >> 8, stage, groups[worker]), packet),
    );
  }

  send(edge: Edge, message: Traffic): void {
    if (edge.from === "failures" && message === Infinity) this.endedFailures = edge;
    else this.packets.send(edge, message);
  }

  endFailures(): void {
    if (this.endedFailures) this.packets.send(this.endedFailures, Infinity);
    this.endedFailures = undefined;
  }

  complete(): void {
    if (!this.isComplete) this.link.send(COMPLETE);
    this.isComplete = true;
  }

  flush(): void {
    this.packets.flush();
  }

  /** Shows the metrics and the watermark in Flink, about once a second unless `now` is set. */
  report(meters: readonly Meter[], splits: () => readonly SplitMetrics[], now: boolean): void {
    if (!now && performance.now() - this.reportedAt < REPORT_MILLIS) return;
    this.reportedAt = performance.now();
    const { steps } = this.plan.stages[this.setup.stage];
    const text = writeReadings(
      new Map(
        steps.map((step) => [step, { ...meters[step.index].read(), splits: step.op === "read" ? splits() : [] }]),
      ),
    );
    if (text !== this.reported) this.link.send(METRICS, Buffer.from(text));
    this.reported = text;
    const { watermark } = meters[steps[0].index];
    if (watermark <= this.watermark) return;
    this.watermark = watermark;
    const payload = Buffer.allocUnsafe(8);
    payload.writeDoubleBE(watermark);
    this.link.send(WATERMARK, payload);
  }
}
