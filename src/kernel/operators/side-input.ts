import { ByteReader } from "../../codecs/byte-reader.js";
import { ByteWriter } from "../../codecs/byte-writer.js";
import { hashKey, keyGroupOf } from "../../codecs/key.js";
import { readValue, writeValue } from "../../codecs/value.js";
import type { SideInputOp, Step } from "../../graph/graph.js";
import { GLOBAL_WINDOW } from "../../time/window.js";
import type { Batch } from "../batch.js";
import { SHARED_GROUP } from "../keyed-store.js";
import type { Environment } from "../operator.js";
import { splitByGroup } from "../shuffle.js";
import { VIEW } from "../state/address.js";
import { type Cell, EXPIRY, HOLD } from "../state/cell.js";
import { VALUE_CELLS } from "../state/cell-codec.js";
import { readBatch, writeBatch } from "../wire.js";
import { StatefulOperator } from "./stateful.js";

const MAIN = 0;

interface View {
  accumulator: unknown;
  ready: boolean;
}

/**
 * Pairs the main input with a view of the broadcast one. Until the view is ready, main batches wait in cells, so they
 * are checkpointed, spill to disk and follow their key group to another worker. Their place in the expiry queue, which
 * this step has no other use for, is their turn.
 */
export class SideInput extends StatefulOperator<Step<SideInputOp>> {
  private view: View;
  private viewChanged = false;
  /** The aggregator's result, made once per change. */
  private result: { value: unknown } | undefined = undefined;
  private readonly groupKeys = new Map<number, number>();

  constructor(step: Step<SideInputOp>, env: Environment) {
    super(step, env, VALUE_CELLS);
    this.view = { accumulator: step.aggregator.create(), ready: step.waitFor === "nothing" };
  }

  override open(): void {
    super.open();
    const stored = this.env.store.startedEmpty ? undefined : this.cache.store.get(SHARED_GROUP, VIEW, 0);
    if (stored) this.view = readValue(stored) as View;
  }

  override watermark(time: number, port: number): void {
    if (port === MAIN) super.watermark(time, port);
    else if (time === Infinity) this.changeView(this.view.accumulator, true);
  }

  override get wakeAt(): number {
    return Infinity;
  }

  override drain(): void {
    if (this.viewChanged) this.cache.store.set(SHARED_GROUP, VIEW, 0, (out) => writeValue(out, this.view));
    this.viewChanged = false;
    super.drain();
  }

  protected processBatch(batch: Batch, port: number): void {
    const { aggregator, waitFor } = this.step;
    if (port !== MAIN) {
      let { accumulator } = this.view;
      for (const value of batch.values) accumulator = aggregator.add(accumulator, value);
      this.changeView(accumulator, waitFor !== "end");
    } else if (this.view.ready) this.pair(batch);
    else if (batch.keys) for (const [group, part] of splitByGroup(batch)) this.keep(group, part);
    else this.keep(this.env.groups[0], batch);
  }

  protected override fireNext(): boolean {
    if (this.view.ready && this.cache.earliest(EXPIRY) < Infinity) return this.fire(EXPIRY);
    return this.cache.earliest(HOLD) < Infinity && this.cache.first(HOLD) === undefined;
  }

  /** A turn is a whole batch, so one is enough for a slice. */
  protected override readonly slice: number = 1;

  protected onDue(cell: Cell): void {
    const batch = readBatch(new ByteReader(cell.data as Uint8Array));
    this.cache.remove(cell);
    this.pair(batch);
  }

  private changeView(accumulator: unknown, ready: boolean): void {
    this.view = { accumulator, ready: ready || this.view.ready };
    this.viewChanged = true;
    this.result = undefined;
  }

  private pair(batch: Batch): void {
    this.result ??= { value: this.step.aggregator.result(this.view.accumulator) };
    const view = this.result.value;
    this.emit(batch.withValues(batch.values.map((value) => [value, view])));
  }

  private keep(group: number, batch: Batch): void {
    const out = new ByteWriter();
    writeBatch(out, batch);
    const turn = this.cache.progress.newId(group);
    const key = this.keyIn(group);
    const cell = this.cache.create(key, hashKey(key), GLOBAL_WINDOW, turn, out.take());
    this.cache.schedule(cell, EXPIRY, turn);
    const timestamps = batch.timestamps.subarray(0, batch.values.length);
    this.cache.schedule(
      cell,
      HOLD,
      timestamps.reduce((a, b) => Math.min(a, b)),
    );
  }

  /** The lowest whole number that, as a key, falls in the group. */
  private keyIn(group: number): number {
    let key = this.groupKeys.get(group) ?? 0;
    while (keyGroupOf(hashKey(key)) !== group) key++;
    this.groupKeys.set(group, key);
    return key;
  }
}
