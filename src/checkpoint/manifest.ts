// What a state says of the pipeline that wrote it. This is a stored format: docs/formats.md describes it.

import { MillraceError } from "../base/errors.js";
import { downstreamOf, type Graph, type Step, stepsOf, tablesOf } from "../graph/graph.js";
import type { TimerSpecs } from "../graph/process.js";
import type { StateSpec } from "../graph/state.js";
import { type StateForm, stateFormOf } from "../kernel/inspect.js";
import { type RecordSource, readRecords } from "./records.js";
import { type StepSettings, stepSettingsOf } from "./step-settings.js";

export const MANIFEST_VERSION = 2;

export interface SlotManifest {
  readonly name: string;
  readonly type: StateSpec["type"];
  readonly version: number;
  readonly ttl: number | undefined;
  readonly aggregator: string | undefined;
}

export interface StepManifest {
  readonly name: string;
  readonly named: boolean;
  /** The method that made it. */
  readonly kind: string;
  readonly op: StateForm["op"] | "read" | "write";
  /** The kind of a source or sink. */
  readonly connector?: string;
  readonly form?: StateForm;
  readonly windows?: string;
  readonly aggregator?: string;
  /** The sources above it. */
  readonly sources: readonly string[];
  readonly slots: readonly SlotManifest[];
  readonly timers: TimerSpecs;
  /** Format 1 has none. */
  readonly settings?: StepSettings;
}

/** A pass over the entries of one `process` or `combine` step. Doing it twice is the same as doing it once. */
export interface Rewrite {
  readonly step: string;
  readonly dropSlots: readonly string[];
  readonly dropTimers: readonly string[];
  /** The slots whose TTL has become shorter. */
  readonly shortened: readonly string[];
}

export interface Manifest {
  readonly version: number;
  readonly steps: readonly StepManifest[];
  readonly tables: readonly string[];
  /** Begun and not finished. No job runs on the state until they are. */
  readonly rewrites: readonly Rewrite[];
}

const signatureOf = (aggregator: { signature?: string } | undefined): string | undefined =>
  aggregator && (aggregator.signature ?? "custom");

function describe(graph: Graph, step: Step, sources: readonly string[]): StepManifest[] {
  const common = { name: step.name, named: step.named, kind: step.kind, sources, slots: [], timers: {} };
  if (step.op === "read")
    return [{ ...common, op: "read", connector: step.source.kind, settings: stepSettingsOf(graph, step) }];
  if (step.op === "write" && step.sink.delivery === "committed")
    return [{ ...common, op: "write", connector: step.sink.kind }];
  const form = stateFormOf(step);
  if (!form) return [];
  const stateful = {
    ...common,
    op: form.op,
    form,
    windows: step.shape.windowing.fn.description,
    settings: stepSettingsOf(graph, step),
  };
  if (step.op !== "process")
    return [{ ...stateful, aggregator: signatureOf("aggregator" in step ? step.aggregator : undefined) }];
  const slots = Object.entries(step.definition.state).map(([name, { type, version, ttl, aggregator }]) => ({
    ...{ name, type, version, ttl },
    aggregator: signatureOf(aggregator),
  }));
  return [{ ...stateful, slots, timers: { ...step.definition.timers } }];
}

export function manifestOf(graph: Graph): Manifest {
  const sources = stepsOf(graph, "read").map(({ name, index }) => ({ name, below: downstreamOf(graph, [index]) }));
  const above = ({ index }: Step): string[] => sources.filter(({ below }) => below.has(index)).map(({ name }) => name);
  const steps = graph.steps.flatMap((step) => describe(graph, step, above(step)));
  return { version: MANIFEST_VERSION, steps, tables: tablesOf(graph), rewrites: [] };
}

/** Undefined until a job has started on the store. */
export function readManifest(store: RecordSource | undefined): Manifest | undefined {
  const [manifest] = readRecords<Manifest>(store, "manifest");
  if (manifest === undefined || manifest.version <= MANIFEST_VERSION) return manifest;
  throw new MillraceError(
    "NEWER_FORMAT",
    `The state describes its steps in format ${manifest.version}, and this Millrace reads up to ${MANIFEST_VERSION}. Upgrade Millrace, or use another folder.`,
  );
}
