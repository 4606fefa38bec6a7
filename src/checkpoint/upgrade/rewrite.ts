// The kernel brings a cell up to date when it loads it. This loads every cell of a step, a slice at a time, so that a
// new version, TTL or trigger also reaches the keys that never come again.

import type { Clock } from "../../base/clock.js";
import { nextTurn } from "../../base/clock.js";
import { silentLogger } from "../../base/log.js";
import { KEY_GROUPS } from "../../batch/key-groups.js";
import type { Graph, Step } from "../../graph/graph.js";
import { forKey, stepError } from "../../graph/step-errors.js";
import { pastStepName } from "../../kernel/inspect.js";
import { Meter } from "../../kernel/meter.js";
import { Process } from "../../kernel/operators/process/process.js";
import type { StatefulOperator } from "../../kernel/operators/stateful.js";
import { Stage } from "../../kernel/stage.js";
import { type Address, isCellKind, readAddress } from "../../state/address.js";
import { PAGE, PROCESSING } from "../../state/cell.js";
import type { KeyedStore } from "../../state/keyed-store.js";
import type { Rewrite } from "../manifest.js";
import type { CheckpointStore } from "../store.js";

/** A slice ends when it has read this much, pages included. */
const SLICE_BYTES = 1024 * 1024;
const COMMIT_BYTES = 8 * 1024 * 1024;

export interface Pass {
  readonly graph: Graph;
  readonly store: CheckpointStore;
  readonly memory: number;
  readonly clock: Clock;
  /** True if the pass should end early. */
  isInterrupted(): boolean;
}

/** The step as if it didn't declare what is to be deleted, even where it declares something new under that name. */
export function stepFor(graph: Graph, { step: wanted, dropSlots, dropTimers }: Rewrite): Step {
  const step = graph.steps.find(({ name }) => name === wanted) as Step;
  if (step.op !== "process") return step;
  const omit = <T>(parts: Readonly<Record<string, T>>, names: readonly string[]): Record<string, T> =>
    Object.fromEntries(Object.entries(parts).filter(([name]) => !names.includes(name)));
  const { state, timers } = step.definition;
  const definition = { ...step.definition, state: omit(state, dropSlots), timers: omit(timers, dropTimers) };
  return { ...step, definition };
}

/** The step alone, for some key groups. It is never stepped, so no timer fires, and the job will say what it has to. */
async function openAlone(
  graph: Graph,
  step: Step,
  groups: readonly number[],
  store: KeyedStore,
  now: number,
): Promise<StatefulOperator> {
  const unused = (): never => {
    throw new Error("A step that is being rewritten must not run.");
  };
  const plan = {
    index: 0,
    steps: [step],
    inputs: [],
    outputs: [],
    belowFailures: false,
    partitioned: new Set<number>(),
  };
  const stage = new Stage({ graph, stages: [plan], edges: [] }, plan, {
    ...{ store, groups, meters: graph.steps.map(() => new Meter()), log: silentLogger },
    ...{ sink: unused, send: unused, wake: unused, crash: unused },
  });
  await stage.open(now);
  return stage.stateful[0];
}

/** Brings one stored cell up to date. Returns false if only a piece of it is done, as `Process.upgrade` does. */
function upgradeCell(
  operator: StatefulOperator,
  { group, address }: { group: number; address: Address },
  shortened: readonly string[],
  now: number,
): boolean {
  if (operator instanceof Process) return operator.upgrade(group, address, shortened);
  // A window that comes due asks its trigger what to do, and when to come back.
  const cell = address.window === PAGE ? undefined : operator.cache.findAt(group, address);
  if (cell) operator.cache.schedule(cell, PROCESSING, now);
  operator.cache.endVisits();
  return true;
}

/** Returns false if it was interrupted. Each stored piece says its version, so a later pass can go on from any commit. */
export async function rewriteStep(rewrite: Rewrite, pass: Pass): Promise<boolean> {
  const { graph, store, memory, clock } = pass;
  const step = stepFor(graph, rewrite);
  const behind = store.workerStore(memory);
  let bytesRead = 0;
  const view: KeyedStore = {
    startedEmpty: false,
    get(group, key) {
      const value = behind.get(group, key);
      bytesRead += key.length + (value?.length ?? 0);
      return value;
    },
    put: (changes) => behind.put(changes),
  };
  const commit = async (): Promise<void> => {
    const id = store.lastCheckpoint + 1;
    await store.commit({ id, records: new Map(), changes: behind.take(id), tables: [] });
    behind.committed(id);
  };

  let operator: StatefulOperator | undefined;
  const endSlice = async (): Promise<void> => {
    operator?.drain();
    operator = undefined;
    bytesRead = 0;
    if (behind.pendingBytes >= Math.min(COMMIT_BYTES, memory / 8)) await commit();
    else await nextTurn(clock);
  };
  try {
    for (let group = 0; group < KEY_GROUPS; group++) {
      for (const entry of store.entries({ step: step.name, group })) {
        const input = pastStepName(entry.key);
        const address = isCellKind(input.buffer[input.position]) ? readAddress(input) : undefined;
        if (!address || address.window === PAGE) continue;
        for (let [isDone, shortened] = [false, rewrite.shortened]; !isDone; shortened = []) {
          if (pass.isInterrupted()) return false;
          operator ??= await openAlone(graph, step, [group], view, clock.wall());
          try {
            isDone = upgradeCell(operator, { group, address }, shortened, clock.wall());
          } catch (error) {
            throw stepError(step.name, error, `to migrate its state ${forKey(address.key)}`);
          }
          if (!isDone || bytesRead >= SLICE_BYTES) await endSlice();
        }
      }
      if (operator) await endSlice();
    }
    if (behind.pendingBytes > 0) await commit();
    return true;
  } finally {
    await behind.close();
  }
}
