import { MillraceError, toError } from "../../base/errors.js";
import { preview, previewWithin, WIDE } from "../../base/preview.js";
import type { Batch } from "../../batch/batch.js";
import type { Step, WriteOp } from "../../graph/graph.js";
import type { SinkBatch } from "../../graph/sink.js";
import { connectorError } from "../../graph/step-errors.js";
import { Cursor } from "../cursor.js";
import { QueuedOperator } from "./queued.js";

/** What a dead letter is tried as, in turn, if its sink refuses it. It has nowhere else to go. */
const PLAINER_FORMS = [(value: unknown): unknown => previewWithin(WIDE, value), preview];

/** Hands batches to the host's end of a sink, one call at a time. */
export class Write extends QueuedOperator<Step<WriteOp>> {
  private readonly port = this.env.sink(this.step);
  private unflushed = false;
  /** For batches of dead letters that are being tried again: how many plainer forms they have been given. */
  private readonly retried = new WeakMap<Batch, number>();
  private rewritten = 0;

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
      this.call("", () => this.write(head));
    }
    return true;
  }

  override prepareSnapshot(): boolean {
    if (super.prepareSnapshot() && this.unflushed) this.flush();
    return super.prepareSnapshot();
  }

  protected override errorOf(thrown: unknown): Error {
    return connectorError(this.step.name, thrown);
  }

  private write(batch: Batch): Promise<void> | void {
    try {
      return this.port.write(this.sinkBatch(batch));
    } catch (error) {
      // A payload that can't be stored has not been taken, in any part.
      const isUnstorable = error instanceof MillraceError && error.code === "UNSTORABLE_VALUE";
      if (!isUnstorable || !(this.env.readsFailures || this.env.belowFailures)) throw error;
      const storable = batch.storable((index, fault) => this.sinkBatch(batch).fail(index, fault));
      if (storable === batch) throw error;
      return storable.values.length > 0 ? this.port.write(this.sinkBatch(storable)) : undefined;
    }
  }

  /** Queues a dead letter again in its next plainer form. Returns false for any other element, or if there is none. */
  private retry(batch: Batch, index: number, error: unknown): boolean {
    const forms = this.retried.get(batch) ?? 0;
    if (!this.env.belowFailures || forms === PLAINER_FORMS.length) return false;
    const again = batch.select(Int32Array.of(index), 1, [PLAINER_FORMS[forms](batch.values[index])]);
    this.retried.set(again, forms + 1);
    this.queue.unshift(again);
    if (Number.isInteger(Math.log10(++this.rewritten)) || forms > 0) {
      const form = forms === 0 ? "as plain data" : "cut short";
      this.env.log.warn(
        `The sink "${this.step.name}" refused a dead letter, and gets it ${form}: ${toError(error).message}`,
      );
    }
    return true;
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
        if (!this.retry(batch, index, error)) this.fail(batch, index, error);
      },
    };
  }
}
