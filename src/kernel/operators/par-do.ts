import { BATCH_SIZE, type Batch } from "../../batch/batch.js";
import type { ParDoOp, Step } from "../../graph/graph.js";
import { stepError } from "../../graph/step-errors.js";
import { sameWindow } from "../../time/window.js";
import { Cursor } from "../cursor.js";
import { outputsOf } from "../user-results.js";
import { QueuedOperator } from "./queued.js";

class ParDoCursor extends Cursor {
  resource: unknown = undefined;
}

/** `flatMap` and `parDo`. It can pause in the middle of one element's outputs, so a generator never floods the stage. */
export class ParDo extends QueuedOperator<Step<ParDoOp>> {
  private readonly cursor = new ParDoCursor(this.meter.user);
  private isSetUp = false;
  private phase: "between" | "elements" | "finishing" = "between";
  /** The next element of the batch at the head of the queue, and where its bundle ends. */
  private next = 0;
  private bundleEnd = 0;
  /** Outputs of the element before `next` that are still to come. */
  private rest: Iterator<unknown> | undefined = undefined;
  private values: unknown[] = [];
  private readonly parents = new Int32Array(BATCH_SIZE);

  override async open(): Promise<void> {
    try {
      this.cursor.resource = await this.step.definition.setup?.();
    } catch (error) {
      throw stepError(this.step.name, error, "in setup");
    }
    this.isSetUp = true;
  }

  override async close(): Promise<void> {
    if (!this.isSetUp) return;
    this.isSetUp = false;
    try {
      this.rest?.return?.();
      await this.step.definition.teardown?.(this.cursor.resource);
    } catch (error) {
      throw stepError(this.step.name, error, "in teardown");
    }
  }

  override work(): boolean {
    const head = this.queue[0];
    if (head === undefined || this.blocked) return false;
    if (typeof head === "number") this.emitWatermark(this.queue.shift() as number);
    else if (this.phase === "between") this.startBundle(head);
    else if (this.rest || this.next < this.bundleEnd) this.processSome(head);
    else if (this.phase === "elements") this.finishBundle();
    else this.leaveBundle(head);
    return true;
  }

  private startBundle(batch: Batch): void {
    const { definition } = this.step;
    const { windows, values } = batch;
    this.bundleEnd = values.length;
    if (windows && definition.finishBundle) {
      this.bundleEnd = this.next + 1;
      while (this.bundleEnd < values.length && sameWindow(windows[this.bundleEnd], windows[this.next]))
        this.bundleEnd++;
    }
    this.cursor.batch = batch;
    this.phase = "elements";
    if (definition.startBundle) this.call("in startBundle", () => definition.startBundle?.(this.cursor));
  }

  private processSome(batch: Batch): void {
    const { cursor, values, parents } = this;
    const { definition } = this.step;
    while (values.length < BATCH_SIZE && (this.rest || this.next < this.bundleEnd)) {
      try {
        if (this.rest) {
          const { done, value } = this.rest.next();
          if (done) this.rest = undefined;
          else parents[values.push(value) - 1] = cursor.index;
          continue;
        }
        cursor.index = this.next++;
        const outputs = definition.process(batch.values[cursor.index], cursor);
        if (Array.isArray(outputs) && values.length + outputs.length <= BATCH_SIZE) {
          for (let i = 0; i < outputs.length; i++) parents[values.push(outputs[i]) - 1] = cursor.index;
        } else this.rest = outputsOf(outputs)?.[Symbol.iterator]();
      } catch (error) {
        this.rest = undefined;
        if (this.phase === "finishing") throw stepError(this.step.name, error, "in finishBundle");
        this.fail(batch, cursor.index, error);
      }
    }
    this.values = [];
    const output = batch.select(parents, values.length, values);
    if (!this.step.shape.keyed) output.keys = output.hashes = output.keyTexts = undefined;
    if (this.phase === "finishing") output.provenance = undefined;
    this.emit(output);
  }

  private finishBundle(): void {
    this.phase = "finishing";
    const { definition } = this.step;
    if (!definition.finishBundle) return;
    this.call<unknown>(
      "in finishBundle",
      () => definition.finishBundle?.(this.cursor),
      (outputs) => {
        // Read lazily, so that a result that is no iterable fails where the other faults of this hook do.
        this.rest = (function* () {
          yield* outputsOf(outputs) ?? [];
        })();
      },
    );
  }

  private leaveBundle(batch: Batch): void {
    this.phase = "between";
    if (this.next < batch.values.length) return;
    this.next = 0;
    this.queue.shift();
  }
}
