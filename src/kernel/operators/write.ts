import type { Step, WriteOp } from "../../graph/graph.js";
import type { SinkBatch } from "../../graph/sink.js";
import type { Batch } from "../batch.js";
import { Cursor } from "../cursor.js";
import { connectorError } from "../step-errors.js";
import { QueuedOperator } from "./queued.js";

/** Hands batches to the host's end of a sink, one call at a time. */
export class Write extends QueuedOperator<Step<WriteOp>> {
  private readonly port = this.env.sink(this.step);
  private unflushed = false;

  override work(): boolean {
    const head = this.queue[0];
    if (head === undefined || this.blocked) return false;
    if (head === Infinity && this.unflushed) this.flush();
    else if (typeof head === "number") {
      this.queue.shift();
      this.port.completeUntil?.(head - this.step.shape.windowing.allowedLateness);
      this.emitWatermark(head);
    } else {
      this.queue.shift();
      this.unflushed = true;
      this.meter.emitted += head.values.length;
      this.meter.tap?.batch(head);
      this.call("", () => this.port.write(this.sinkBatch(head)));
    }
    return true;
  }

  override settle(): boolean {
    if (super.settle() && this.unflushed) this.flush();
    return super.settle();
  }

  protected override errorOf(thrown: unknown): Error {
    return connectorError(this.step.name, thrown);
  }

  private flush(): void {
    this.unflushed = false;
    this.call("", () => this.port.flush?.());
  }

  private sinkBatch(batch: Batch): SinkBatch<unknown> {
    const cursor = new Cursor(this.meter.user);
    cursor.batch = batch;
    return {
      values: batch.values,
      context(index) {
        cursor.index = index;
        return cursor;
      },
      fail: (index, error) => {
        this.meter.emitted--;
        this.fail(batch, index, error);
      },
    };
  }
}
