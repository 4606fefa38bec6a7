// Says what would become of a stored state under a pipeline. It only reads.

import type { Graph, Step } from "../../graph/graph.js";
import { traitsOf } from "../../graph/traits.js";
import { misplaced, type UnfinishedCalls } from "../../kernel/unfinished.js";
import { type Manifest, manifestOf, type Rewrite, readManifest, type StepManifest } from "../manifest.js";
import type { OutboxState, SourceState } from "../positions.js";
import { type RecordSource, readRecords, recordName } from "../records.js";
import { aggregatorFits, readsFurther, retiming, settingsMisfit } from "./compare-settings.js";
import { compareSlots, type Finding } from "./compare-slots.js";
import { inferSettings } from "./infer-settings.js";

export interface Comparison {
  readonly findings: readonly Finding[];
  readonly dropSteps: readonly string[];
  readonly dropTables: readonly string[];
  /** What the store holds once the drops are done: nothing that is added, so a start that fails can be rolled back. */
  readonly remaining: Manifest;
  readonly unfinished: readonly UnfinishedCalls[];
  /** What the user should know besides, if anything. */
  readonly caveat: string | undefined;
}

const FORMAT_1_CAVEAT =
  "The state is in format 1, which doesn't record the steps' options, so a change to accumulate, ordered, waitFor, the size " +
  "of a top, or a join's sides, bounds or time may go unseen. Start the job once before you make such a change.";

const NOUNS: Record<string, string> = { read: "source", write: "sink" };
const subjectOf = ({ op, name }: StepManifest): string => `the ${NOUNS[op] ?? "step"} "${name}"`;
const stemOf = ({ name }: StepManifest): string => name.replace(/-\d+$/, "");

/** A default name is only a place in a count, so it can be trusted only while its fellows are the same. */
function shiftedNames(step: StepManifest, stored: Manifest, wanted: Manifest): string | undefined {
  const claimed = new Set(wanted.steps.filter(({ named }) => named).map(({ name }) => name));
  const fellowsIn = ({ steps }: Manifest): string =>
    steps
      .filter((other) => !other.named && !claimed.has(other.name) && stemOf(other) === stemOf(step))
      .map(({ name }) => name)
      .join(", ");
  const [before, after] = [fellowsIn(stored), fellowsIn(wanted)];
  if (step.named || before === after || before === "") return undefined;
  return `the unnamed steps of its kind were ${before}, and are now ${after}, so it may be another step; name them all, each old one as it was called`;
}

function misfit(old: StepManifest, now: StepManifest): string | undefined {
  if (old.op !== now.op || old.kind !== now.kind) return `it was ${old.kind}(), and is now ${now.kind}()`;
  if (old.connector !== now.connector) return `its connector was ${old.connector}, and is now ${now.connector}`;
  if (old.windows !== now.windows) return `its windows were ${old.windows}, and are now ${now.windows}`;
  if (old.form?.merges !== now.form?.merges) return `its windows ${now.form?.merges ? "now" : "no longer"} merge`;
  if (!aggregatorFits(old.aggregator, now.aggregator))
    return `its aggregator was ${old.aggregator}, and is now ${now.aggregator}`;
  return undefined;
}

/** Times of reading and the records' own times can't share a window, or be put in one order. */
function changedTimestamps(step: Step, now: StepManifest, stored: Manifest, wanted: Manifest): string | undefined {
  if (!traitsOf(step).usesWatermark || step.kind === "groupIntoBatches") return undefined;
  for (const source of now.sources) {
    const [was, is] = [stored, wanted].map(({ steps }) => steps.find(({ name }) => name === source)?.settings?.timed);
    if (was !== undefined && was !== is)
      return `the records of "${source}" ${is ? "now" : "no longer"} have timestamps of their own`;
  }
  return undefined;
}

function unpublished(store: RecordSource, step: string): string {
  const marked = readRecords<OutboxState>(store, "outbox", step)[0]?.marked ?? 0;
  const prefix = recordName("entry", step);
  let count = 0;
  for (const [name] of store.records(prefix)) if (Number(name.slice(prefix.length)) > marked) count++;
  if (count === 0) return "";
  return `. Its outbox holds ${count === 1 ? "a batch" : `${count} batches`} of output not known to be published, which would be lost: run the old pipeline and stop it, to publish that`;
}

function groupedByStep(calls: readonly UnfinishedCalls[]): [string, UnfinishedCalls[]][] {
  return [...new Set(calls.map(({ step }) => step))].map((name) => [name, calls.filter(({ step }) => step === name)]);
}

/** `knowsSources` is false for a store that has only the manifest, where any source may have ended. */
export function compare(graph: Graph, store: RecordSource, knowsSources = true): Comparison {
  const wanted = manifestOf(graph);
  const stored = readManifest(store) ?? { ...wanted, steps: [], tables: [] };
  const findings: Finding[] = [];
  const kept: StepManifest[] = [];
  const dropSteps: string[] = [];
  const rewrites: Rewrite[] = [];
  const orphan = (old: StepManifest, reason: string): void => {
    findings.push({ fate: "orphaned", subject: subjectOf(old), detail: reason + unpublished(store, old.name) });
    dropSteps.push(old.name);
  };
  const hadEnded = (source: string): boolean =>
    readRecords<SourceState>(store, "source", source)[0]?.watermark === Infinity;
  const hasEnded = (source: string): boolean => hadEnded(source) && !dropSteps.includes(source);

  // In the graph's order, so a source is decided on before the steps below it.
  for (const now of wanted.steps) {
    const old = stored.steps.find(({ name }) => name === now.name);
    const isOver = now.sources.length > 0 && now.sources.every(hasEnded);
    if (!old) {
      const detail = isOver ? "its sources have ended, so it will get no input" : undefined;
      findings.push({ fate: "added", subject: subjectOf(now), detail });
      continue;
    }
    // Its stored watermark is at the end of time, and can't go back.
    const reopens = old.form && !isOver && old.sources.length > 0 && old.sources.every(hadEnded);
    const step = graph.steps.find(({ name }) => name === now.name) as Step;
    const settings = old.settings ?? inferSettings(old, store);
    const further = (!knowsSources || hadEnded(old.name)) && readsFurther(settings, now.settings);
    const reason =
      misfit(old, now) ??
      shiftedNames(now, stored, wanted) ??
      settingsMisfit(settings, now) ??
      (old.form && changedTimestamps(step, now, stored, wanted)) ??
      (further
        ? `${further}, but a source that ${knowsSources ? "has" : "may have"} ended can't read on`
        : undefined) ??
      (reopens && "its input had ended, and now has a new source");
    if (reason) {
      orphan(old, reason);
      continue;
    }
    kept.push(now);
    const subject = subjectOf(now);
    const isLimited = settings.limit === Infinity && now.settings?.limit !== Infinity;
    findings.push({ fate: "kept", subject, ...(isLimited && { detail: "its new limit counts from here" }) });
    const unfinished = stored.rewrites.find((rewrite) => rewrite.step === now.name);
    if (unfinished) findings.push({ fate: "migrated", subject, detail: "begun by an earlier start" });
    const retimed = retiming(settings, now.settings);
    if (retimed?.detail)
      findings.push({ fate: "migrated", subject, detail: retimed.detail, needsRewrite: retimed.isNeeded });
    const inside = compareSlots(old, now, step.op === "process" ? step.definition.state : {}, unfinished);
    findings.push(...inside.findings);
    if (inside.rewrite) rewrites.push(inside.rewrite);
    else if (retimed) rewrites.push({ step: now.name, dropSlots: [], dropTimers: [], shortened: [] });
  }
  for (const old of stored.steps) {
    if (!wanted.steps.some(({ name }) => name === old.name)) orphan(old, "no step that keeps state has that name now");
  }

  const unfinished: UnfinishedCalls[] = [];
  const calls = readRecords<UnfinishedCalls[]>(store, "unfinished").flat();
  for (const [name, parts] of groupedByStep(calls)) {
    const subject = `the inputs of the calls that "${name}" has not finished`;
    const reason = parts.map((part) => misplaced(graph, part)).find((text) => text !== undefined);
    if (reason) dropSteps.push(name);
    else unfinished.push(...parts);
    const detail = `${reason}. Run the old pipeline until the step has caught up and stop it then, or keep the step as it was`;
    findings.push(reason ? { fate: "orphaned", subject, detail } : { fate: "kept", subject });
  }

  const tables = wanted.tables.filter((table) => stored.tables.includes(table));
  const dropTables = stored.tables.filter((table) => !tables.includes(table));
  for (const table of wanted.tables)
    findings.push({ fate: tables.includes(table) ? "kept" : "added", subject: `the table "${table}"` });
  for (const table of dropTables)
    findings.push({ fate: "orphaned", subject: `the table "${table}"`, detail: "no step writes it now" });
  const caveat = stored.version === 1 && kept.some(({ form }) => form) ? FORMAT_1_CAVEAT : undefined;
  return {
    findings,
    dropSteps,
    dropTables,
    remaining: { ...wanted, steps: kept, tables, rewrites },
    unfinished,
    caveat,
  };
}
