// Compares the declared state and timers of one `process` step with those that were stored.
import type { StateSpecs } from "../../graph/process.js";
import { formatDuration } from "../../time/duration.js";
import type { Rewrite, SlotManifest, StepManifest } from "../manifest.js";
import { aggregatorFits } from "./compare-settings.js";

export type Fate = "kept" | "added" | "migrated" | "orphaned";

/** What an upgrade means for one piece of state. */
export interface Finding {
  readonly fate: Fate;
  /** Such as `the step "totals"`. */
  readonly subject: string;
  readonly detail?: string;
  /** True if it is right only once every stored entry has been rewritten, which a cluster can't do. */
  readonly needsRewrite?: boolean;
}

function misfit(old: SlotManifest, now: SlotManifest | undefined, canMigrate: boolean): string | undefined {
  if (!now) return "the step no longer declares it";
  if (now.type !== old.type) return `it was ${old.type}State, and is now ${now.type}State`;
  const versions = `it was version ${old.version}, and is now ${now.version}`;
  if (now.version < old.version) return `${versions}, but a version can't go back`;
  if (now.version > old.version) return canMigrate ? undefined : `${versions} with no migrate function`;
  if (aggregatorFits(old.aggregator, now.aggregator)) return undefined;
  return `its aggregator was ${old.aggregator}, and is now ${now.aggregator} with the same version`;
}

function changesOf(old: SlotManifest, now: SlotManifest): string[] {
  const ttlOf = ({ ttl }: SlotManifest): string => (ttl === undefined ? "none" : formatDuration(ttl));
  return [
    ...(old.version === now.version ? [] : [`from version ${old.version} to ${now.version}`]),
    ...(old.ttl === now.ttl ? [] : [`its TTL from ${ttlOf(old)} to ${ttlOf(now)}`]),
  ];
}

/** `unfinished` is what an earlier start had begun to do to the step. */
export function compareSlots(
  old: StepManifest,
  now: StepManifest,
  specs: StateSpecs,
  unfinished: Rewrite | undefined,
): { findings: Finding[]; rewrite: Rewrite | undefined } {
  const findings: Finding[] = [];
  const note = (fate: Fate, what: "state" | "timer", name: string, detail?: string, needsRewrite?: boolean): void =>
    void findings.push({ fate, subject: `the ${what} "${name}" of "${now.name}"`, detail, needsRewrite });
  const dropSlots = new Set(unfinished?.dropSlots);
  const dropTimers = new Set(unfinished?.dropTimers);
  const shortened = new Set(unfinished?.shortened);
  let mustRewrite = unfinished !== undefined;

  for (const was of old.slots) {
    const slot = now.slots.find(({ name }) => name === was.name);
    const reason = misfit(was, slot, slot !== undefined && specs[slot.name].migrate !== undefined);
    if (!slot || reason) {
      note("orphaned", "state", was.name, reason);
      dropSlots.add(was.name);
      continue;
    }
    const changes = changesOf(was, slot);
    const expiresSooner = (slot.ttl ?? Infinity) < (was.ttl ?? Infinity);
    if (changes.length > 0) note("migrated", "state", slot.name, changes.join(", and "), expiresSooner);
    if (expiresSooner && was.ttl !== undefined) shortened.add(slot.name);
    mustRewrite ||= changes.length > 0;
  }
  for (const { name } of now.slots) if (!old.slots.some((was) => was.name === name)) note("added", "state", name);

  for (const [name, domain] of Object.entries(old.timers)) {
    const present = Object.hasOwn(now.timers, name) ? now.timers[name] : undefined;
    if (present === domain) continue;
    const reason = present
      ? `it was on ${domain} time, and is now on ${present} time`
      : "the step no longer declares it";
    note("orphaned", "timer", name, reason);
    dropTimers.add(name);
  }
  for (const name of Object.keys(now.timers)) if (!Object.hasOwn(old.timers, name)) note("added", "timer", name);

  const rewrite = { step: now.name, dropSlots: [...dropSlots], dropTimers: [...dropTimers], shortened: [...shortened] };
  return { findings, rewrite: mustRewrite || dropSlots.size + dropTimers.size > 0 ? rewrite : undefined };
}
