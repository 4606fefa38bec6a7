// What must stay the same for as long as a checkpoint lives. Spark finds state by operator and partition, so a step
// that moved to another level would silently start empty.
import { randomBytes } from "node:crypto";
import { MillraceError } from "../../../base/errors.js";
import { type Graph, isKeyedStep } from "../../../graph/graph.js";
import { Layout } from "./layout.js";

interface Holder {
  readonly name: string;
  readonly named: boolean;
  /** What kind of state it has. */
  readonly kind: string;
  readonly level: number;
}

/** A stored format. */
export interface JobRecord {
  readonly pipeline: string;
  /** Random. It is what makes this state's writers different from those of any other. */
  readonly id: string;
  readonly createdAt: number;
  readonly lanes: number;
  readonly depth: number;
  readonly holders: readonly Holder[];
}

function holdersOf(layout: Layout): Holder[] {
  return layout.plan.stages.flatMap(({ index, steps }) =>
    steps.flatMap((step) => {
      const { name, named } = step;
      const outbox = layout.outboxes.find((place) => place.step === step);
      if (outbox) return { name, named, kind: `${outbox.step.sink.kind} sink`, level: outbox.level };
      if (step.op === "read") return { name, named, kind: `${step.source.kind} source`, level: 0 };
      return isKeyedStep(step) || step.op === "sideInput"
        ? { name, named, kind: step.kind, level: layout.levelOf[index] }
        : [];
    }),
  );
}

function misfit(what: string, advice = "Undo the change, or start again with --fresh."): MillraceError {
  return new MillraceError("STATE_MISMATCH", `The checkpoint doesn't fit the pipeline: ${what}. ${advice}`);
}

function checkFit(stored: JobRecord, now: JobRecord, allowDroppedState: boolean): void {
  if (stored.pipeline !== now.pipeline) {
    throw new MillraceError(
      "OTHER_PIPELINE",
      `The state belongs to the pipeline "${stored.pipeline}", not to "${now.pipeline}"; use another folder.`,
    );
  }
  for (const old of stored.holders) {
    const holder = now.holders.find(({ name }) => name === old.name);
    if (holder && holder.kind !== old.kind) throw misfit(`the step "${old.name}" was a ${old.kind}`);
    if (holder && holder.level !== old.level)
      throw misfit(`the step "${old.name}" is behind another number of shuffles, and Spark can't move its state`);
    if (!holder && !allowDroppedState)
      throw misfit(`the step "${old.name}" is gone`, "To go on without its state, pass --allow-dropped-state.");
  }
  if (stored.depth !== now.depth)
    throw misfit(`its longest chain had ${stored.depth} shuffles and now has ${now.depth}, which Spark can't change`);
  // A default name is a count, so one more such step can give an old name to another step.
  const isNew = ({ name }: Holder): boolean => !stored.holders.some((old) => old.name === name);
  const added = now.holders.find((holder) => !holder.named && isNew(holder));
  if (added) throw misfit(`the new step "${added.name}" has no name of its own`, "Give it one with { name }.");
}

export function jobRecord(
  graph: Graph,
  stored: JobRecord | undefined,
  settings: { lanes: number; allowDroppedState: boolean },
): JobRecord {
  const { id = randomBytes(8).toString("hex"), createdAt = Date.now(), lanes = settings.lanes } = stored ?? {};
  const layout = new Layout(graph, lanes);
  const record = { pipeline: graph.name, id, createdAt, lanes, depth: layout.depth, holders: holdersOf(layout) };
  if (stored) checkFit(stored, record, settings.allowDroppedState);
  return record;
}
