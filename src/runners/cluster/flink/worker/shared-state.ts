// What a stage keeps outside its key groups. Each worker gives a checkpoint one part, and gets all parts back.
import { MillraceError } from "../../../../base/errors.js";
import { isKeyedStep, type Step } from "../../../../graph/graph.js";
import { FRESH_SOURCE, type SourceState } from "../../../io/source-driver.js";
import type { SplitState } from "../../../io/split-reading.js";

const VERSION = 1;

export interface Identity {
  readonly id: string;
  readonly createdAt: number;
  /** Added to Flink's checkpoint ids, so that they go on from those of an embedded run. */
  readonly checkpointBase: number;
}

/** `ordinal` is the order in which it was found. */
export type SplitRecord = SplitState & { readonly ordinal: number };

export interface SourcePart {
  readonly state: SourceState;
  /** From the first worker: every split, perhaps at an older position. */
  readonly known: readonly SplitRecord[];
  /** The splits that this worker reads, exactly. */
  readonly owned: readonly SplitRecord[];
}

export interface SharedPart {
  readonly version: number;
  readonly identity: Identity;
  /** The steps that keep something here, each with what it is. */
  readonly steps: ReadonlyMap<string, string>;
  /** The shared group, from the first worker. */
  readonly entries: ReadonlyMap<string, Uint8Array>;
  readonly source: SourcePart | undefined;
}

export function sharedPart(steps: readonly Step[], rest: Omit<SharedPart, "version" | "steps">): SharedPart {
  return { version: VERSION, steps: keepers(steps), ...rest };
}

export function keepers(steps: readonly Step[]): Map<string, string> {
  const kinds = new Map<string, string>();
  for (const step of steps) {
    if (step.op === "read") kinds.set(step.name, `${step.source.kind} source`);
    else if (step.op === "write" && step.sink.delivery === "committed") kinds.set(step.name, `${step.sink.kind} sink`);
    else if (step.op === "sideInput" || isKeyedStep(step)) kinds.set(step.name, `${step.op} step`);
  }
  return kinds;
}

/** Flink finds state by operator, so a step that has moved to another stage would start empty without a word. */
export function checkParts(parts: readonly SharedPart[], steps: readonly Step[], allowDroppedState: boolean): void {
  if (parts[0].version > VERSION) {
    const message = `The state has format ${parts[0].version}, and this Millrace reads up to ${VERSION}. Upgrade Millrace.`;
    throw new MillraceError("NEWER_FORMAT", message);
  }
  const present = keepers(steps);
  for (const [name, kind] of parts[0].steps) {
    if (present.get(name) === kind || (allowDroppedState && !present.has(name))) continue;
    throw new MillraceError(
      "STATE_MISMATCH",
      present.has(name)
        ? `The state of "${name}" is that of a ${kind}, not of a ${present.get(name)}; give the new step another name.`
        : `The operator "${steps[0].name}" holds the state of the ${kind} "${name}", which is no longer one of its ` +
            "steps; put it back, or pass --allow-dropped-state to go on without that state.",
    );
  }
}

export function mergeSource(parts: readonly SharedPart[]): { state: SourceState; splits: SplitRecord[] } {
  const sources = parts.flatMap(({ source }) => source ?? []);
  if (sources.length === 0) return { state: FRESH_SOURCE, splits: [] };
  const records = [...sources.flatMap(({ known }) => known), ...sources.flatMap(({ owned }) => owned)];
  const splits = [...new Map(records.map((split) => [split.id, split])).values()];
  const state = {
    watermark: Math.min(...sources.map(({ state }) => state.watermark)),
    highest: Math.max(...sources.map(({ state }) => state.highest)),
    // Only a source with a limit needs it, and then one worker reads it all.
    count: Math.max(...sources.map(({ state }) => state.count)),
  };
  return { state, splits: splits.sort((a, b) => a.ordinal - b.ordinal) };
}
