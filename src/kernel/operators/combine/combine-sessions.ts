import type { Batch } from "../../../batch/batch.js";
import { estimateSize } from "../../../codecs/value.js";
import type { CombineOp, Step } from "../../../graph/graph.js";
import { type Cell, type Domain, EVENT, HOLD, PROCESSING } from "../../../state/cell.js";
import { RUN } from "../../../state/packed-cells.js";
import { GLOBAL_WINDOW, sameWindow, type Window } from "../../../time/window.js";
import type { Environment } from "../../operator.js";
import { Combine } from "./combine.js";
import {
  firstDue,
  firstIn,
  forEachSession,
  insert,
  join,
  revise,
  SessionNode,
  type SessionTree,
} from "./session-tree.js";
import { OPEN, WindowState } from "./window-state.js";

const NODE_BYTES = 130;
const NONE: readonly WindowState[] = [];

/** Windows that merge where they overlap: a cell for each key. */
export class CombineSessions extends Combine<SessionTree> {
  constructor(step: Step<CombineOp>, env: Environment) {
    super(step, env, {
      write: (out, cell) =>
        forEachSession(cell.data, (state) => {
          out.double(state.window.start);
          out.double(state.window.end);
          state.write(out);
        }),
      sizeOf: (tree) => (tree ? tree.count * (NODE_BYTES + estimateSize(tree.state)) : 0),
      read: (input, cell) => {
        cell.data = undefined;
        while (!input.done) {
          const state = WindowState.read(input, { start: input.double(), end: input.double() });
          cell.data = join(cell.data, new SessionNode(state, this), this);
        }
      },
    });
  }

  protected processBatch(batch: Batch): void {
    const { cache } = this;
    const windows = batch.windows as readonly Window[];
    const hashes = batch.keyHashes();
    for (let i = 0; i < batch.values.length; i++) {
      if (i % RUN === 0) cache.beginRun(batch, i, undefined);
      const key = batch.keys?.[i];
      const window = windows[i];
      this.turnTo(key, hashes[i]);
      const found = cache.find(key, hashes[i], GLOBAL_WINDOW, undefined);
      const live = firstIn(found?.data, window);
      // An element whose own window has expired still counts if it reaches into a live session.
      if (live === undefined && this.hasExpired(key, hashes[i], window)) {
        this.reportLate(batch, i, this.step.unwrap);
        continue;
      }
      const state = live ?? this.newState(window);
      const others = live && found && live.window.end < window.end ? this.laterOnes(found.data, live, window) : NONE;
      // An element goes after all that the sessions hold, and one that is refused must not join them.
      if (!this.fold(others.at(-1) ?? state, batch, i)) continue;
      // An open session that grows is only due later, which `onDue` finds out.
      const staysOpen = live?.phase === OPEN && others === NONE && !this.firesEarly;
      const cell = found ?? cache.create(key, hashes[i], GLOBAL_WINDOW, undefined, undefined);
      for (const other of others) cell.data = revise(cell.data, other, true, this);
      if (live) this.merge(live, others, window);
      this.count(state, batch, i);
      if (!live) cell.data = insert(cell.data, state, this);
      else if (!staysOpen || cell.data?.count !== 1) cell.data = revise(cell.data, state, false, this);
      cache.touch(cell);
      if (!staysOpen) this.reschedule(cell);
    }
  }

  protected onDue(cell: Cell<SessionTree>, domain: Domain): void {
    this.turnTo(cell.key, cell.hash);
    this.cache.touch(cell);
    cell.data?.update(this);
    // One session at a time, so that the sessions of all keys close in order.
    const state = firstDue(cell.data, domain === EVENT ? "event" : "processing", this.cache.earliest(domain), this);
    if (state) cell.data = revise(cell.data, state, this.advance(state), this);
    if (cell.data === undefined) this.cache.remove(cell);
    else this.reschedule(cell);
  }

  /** The sessions after `first` that a window reaches into. */
  private laterOnes(tree: SessionTree, first: WindowState, { end }: Window): readonly WindowState[] {
    if (tree?.left === undefined && tree?.right === undefined) return NONE;
    const others: WindowState[] = [];
    for (let last: WindowState | undefined = first; last && last.window.end < end; ) {
      last = firstIn(tree, { start: last.window.end, end });
      if (last) others.push(last);
    }
    return others.length > 0 ? others : NONE;
  }

  /** Makes one of a session, those after it and a window. */
  private merge(state: WindowState, others: readonly WindowState[], window: Window): void {
    const merged = {
      start: Math.min(window.start, state.window.start),
      end: Math.max(window.end, (others.at(-1) ?? state).window.end),
    };
    if (sameWindow(merged, state.window)) return;
    if (state.announced) state.replaces = [state.window];
    state.announced = false;
    for (const other of others) {
      const replaced = other.announced ? [other.window] : other.replaces;
      if (replaced) state.replaces = [...(state.replaces ?? []), ...replaced];
      if (other.pending > 0) state.since = state.pending > 0 ? Math.min(state.since, other.since) : other.since;
      state.accumulator = this.aggregator.merge(state.accumulator, other.accumulator);
      state.pending += other.pending;
      state.panes = Math.max(state.panes, other.panes);
      state.phase = Math.min(state.phase, other.phase);
    }
    state.window = merged;
    if (merged.end > this.watermarkFor(this.hashInHand)) state.phase = OPEN;
  }

  private reschedule(cell: Cell<SessionTree>): void {
    const { event, processing, hold } = cell.data as SessionNode;
    this.cache.schedule(cell, EVENT, event);
    this.cache.schedule(cell, PROCESSING, processing);
    this.cache.schedule(cell, HOLD, hold);
  }
}
