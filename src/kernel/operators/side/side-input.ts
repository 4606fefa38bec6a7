import type { Batch } from "../../../batch/batch.js";
import { KEY_GROUPS } from "../../../batch/key-groups.js";
import { splitByGroup } from "../../../batch/shuffle.js";
import { readBatch, writeBatch } from "../../../batch/wire.js";
import { ByteReader } from "../../../codecs/byte-reader.js";
import { ByteWriter } from "../../../codecs/byte-writer.js";
import { hashKey, keyGroupOf } from "../../../codecs/key.js";
import type { SideInputOp, Step } from "../../../graph/graph.js";
import { mainInputCanWait } from "../../../graph/order.js";
import { stepError } from "../../../graph/step-errors.js";
import { type Cell, EXPIRY, HOLD } from "../../../state/cell.js";
import { VALUE_CELLS } from "../../../state/cell-codec.js";
import { roughDuration } from "../../../time/duration.js";
import { GLOBAL_WINDOW, ONLY_PANE } from "../../../time/window.js";
import { guarded, isRefusal } from "../../aggregation/guard.js";
import { foldsPanes } from "../../aggregation/pane-fold.js";
import { PaneWarning } from "../../aggregation/pane-warning.js";
import type { Environment, Keeper, Repeatable, Wait } from "../../operator.js";
import { StatefulOperator } from "../stateful.js";
import { SideView } from "./side-view.js";

const MAIN = 0;

/**
 * Pairs the main input with a view of the broadcast one. Until the view is ready, main batches wait in cells, so they
 * are checkpointed, spill to disk and follow their key group to another worker. Their place in the expiry queue, which
 * this step has no other use for, is their turn.
 */
export class SideInput extends StatefulOperator<Step<SideInputOp>> implements Repeatable, Keeper {
  holdsRestored = false;
  private readonly view: SideView;
  private readonly side: Step;
  private sideWatermark = -Infinity;
  private hasElement = false;
  private waitingSince: number | undefined = undefined;
  /** After a rescale, new elements go after those that any of its groups has kept. */
  private lastTurn = 0;
  private remembers = false;
  private readonly groupKeys = new Map<number, number>();

  constructor(step: Step<SideInputOp>, env: Environment) {
    super(step, env, VALUE_CELLS);
    const { aggregator, waitFor } = step;
    this.side = env.graph.steps[step.inputs[1]];
    const byPanes = foldsPanes(this.side, aggregator);
    if (byPanes) new PaneWarning(step, env).checkPath();
    this.view = new SideView(guarded(aggregator, env), this.cache.store, byPanes, waitFor === "nothing");
  }

  override open(): void {
    super.open();
    // With no shuffle before it, each worker had a watermark of its own, which doesn't hold for the splits that it gets now.
    this.cache.progress.watermark = -Infinity;
    this.lastTurn = this.cache.progress.highestId;
    this.hasElement = this.view.restore();
    if (this.isWaiting) this.waitingSince = this.env.clock;
    this.countAsRestored();
  }

  countAsRestored(): void {
    const { step, env } = this;
    const isUnplaced = !step.shape.keyed && env.groups.length < KEY_GROUPS;
    this.holdsRestored = isUnplaced && this.isWaiting && mainInputCanWait(env.graph, step);
  }

  get awaitsCut(): boolean {
    return this.holdsRestored && !this.isWaiting;
  }

  override watermark(time: number, port: number): void {
    if (port === MAIN) super.watermark(time, port);
    else {
      this.sideWatermark = time;
      this.checkReady();
    }
  }

  override get wakeAt(): number {
    return Infinity;
  }

  override get wait(): Wait | undefined {
    const { step, side, waitingSince } = this;
    if (this.view.ready || waitingSince === undefined) return undefined;
    const goal = step.waitFor === "end" ? "end" : this.hasElement ? "catch up with its backlog" : "give an element";
    const text = (time: number): string =>
      `The step "${step.name}" has held its elements for ${roughDuration(time)}, waiting for its side input ` +
      `"${side.name}" to ${goal}. With waitFor: "nothing" they go on with the view as it is.`;
    return { since: waitingSince, text };
  }

  override drain(): void {
    try {
      this.view.drain();
    } catch (error) {
      throw stepError(this.step.name, error, "to store its view");
    }
    super.drain();
  }

  remember(): void {
    this.remembers = true;
  }

  repeat(batch: Batch): Batch {
    const view = this.view.value;
    const output = batch.withValues(batch.values.map((value) => [value, view]));
    if (this.remembers) output.madeFrom = { batch, rows: undefined, withView: true };
    return output;
  }

  protected processBatch(batch: Batch, port: number): void {
    if (port !== MAIN) this.addToView(batch);
    // Those that have waited go first.
    else if (this.view.ready && !this.isWaiting) this.emit(this.repeat(batch));
    else this.holdBack(this.storable(batch));
  }

  protected override fireNext(): boolean {
    return this.view.ready && this.isWaiting && this.fire(EXPIRY);
  }

  /** A turn is a whole batch, so one is enough for a slice. */
  protected override readonly slice: number = 1;

  protected onDue(cell: Cell): void {
    const batch = readBatch(new ByteReader(cell.data as Uint8Array));
    this.cache.remove(cell);
    this.emit(this.repeat(batch));
  }

  /** True if it keeps elements of the main input. */
  private get isWaiting(): boolean {
    return this.cache.earliest(EXPIRY) < Infinity;
  }

  private addToView(batch: Batch): void {
    for (let i = 0; i < batch.values.length; i++) {
      try {
        this.view.add(batch.values[i], batch.panes?.[i] ?? ONLY_PANE, this.sideWatermark);
        this.hasElement = true;
      } catch (error) {
        // Every worker gets the element, and one reports it.
        if (this.env.groups[0] === 0 || !isRefusal(error)) this.refuse(batch, i, error);
      }
    }
    this.checkReady();
  }

  /** An unbounded source above a side input gives its first watermark once it has read what was there at its start. */
  private checkReady(): void {
    const { sideWatermark, step, side } = this;
    const hasCaughtUp = side.shape.bounded || sideWatermark > -Infinity;
    if (sideWatermark === Infinity || (step.waitFor === "first" && this.hasElement && hasCaughtUp))
      this.view.makeReady();
  }

  private holdBack(batch: Batch): void {
    if (batch.values.length === 0) return;
    this.waitingSince ??= this.env.clock;
    if (batch.keys) for (const [group, part] of splitByGroup(batch)) this.keep(group, part);
    else this.keep(this.env.groups[0], batch);
  }

  private keep(group: number, batch: Batch): void {
    const out = new ByteWriter();
    writeBatch(out, batch);
    const turn = this.cache.progress.newId(group, this.lastTurn);
    this.lastTurn = turn;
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
