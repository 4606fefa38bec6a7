// Which changes of a step's options its stored state can't follow, and which need its timers set anew.
import { formatDuration } from "../../time/duration.js";
import { canFireEarly, readyAt, type Trigger } from "../../time/trigger.js";
import type { StepManifest } from "../manifest.js";
import type { Side, StepSettings } from "../step-settings.js";

/** A field's name in `all()`, which must stay as it is, or a `top` with its size if that was recorded. */
const TOPS = /"(?:[^"\\]|\\.)*"|\btop\b(?:\((\d+)\))?/g;

/** A smaller `top` can be had from a larger one's accumulator. Any other aggregator needs its own. */
export function aggregatorFits(old: string | undefined, now: string | undefined): boolean {
  if (old === undefined || now === undefined) return old === now;
  const outline = (signature: string): string => signature.replace(TOPS, (part) => (part[0] === '"' ? part : "top"));
  const [before, after] = [old, now].map((signature) => Array.from(signature.matchAll(TOPS), ([, n]) => Number(n)));
  return outline(old) === outline(now) && !after.some((size, index) => size > before[index]);
}

function areSwapped(old: readonly Side[], now: readonly Side[]): boolean {
  for (const part of ["sources", "named"] as const) {
    const shared = (was: number, is: number): number => old[was][part].filter((n) => now[is][part].includes(n)).length;
    const lead = shared(0, 1) + shared(1, 0) - shared(0, 0) - shared(1, 1);
    if (lead !== 0) return lead > 0;
  }
  // Default names shift whenever a step is added, so only an exact mirror image counts.
  const [a, b, c, d] = [...old, ...now].map(({ unnamed }) => JSON.stringify(unnamed));
  return a !== b && a === d && b === c;
}

/** Why the state no longer fits. What isn't known of `old` is taken to be unchanged. */
export function settingsMisfit(old: StepSettings, { kind, settings: now = {} }: StepManifest): string | undefined {
  const changed = (name: keyof StepSettings): boolean => old[name] !== undefined && old[name] !== now[name];
  if (changed("keyed")) return `its input is ${now.keyed ? "now" : "no longer"} keyed`;
  if (old.sides && now.sides && areSwapped(old.sides, now.sides)) return "its two inputs have changed places";
  if (changed("accumulate") && (canFireEarly(old.trigger as Trigger) || old.allowedLateness !== 0))
    return `accumulate was ${old.accumulate}, and is now ${now.accumulate}, so a window's next pane would be wrong`;
  if (old.byPanes && !now.byPanes)
    return "its input no longer has accumulating panes that fire twice, so a window that has fired would be counted again";
  if (changed("ordered")) {
    if (kind !== "lookupJoin") return `it is ${now.ordered ? "now" : "no longer"} ordered`;
    return now.ordered ? 'its time was "latest", and is now "event"' : 'its time was "event", and is now "latest"';
  }
  for (const bound of ["from", "to"] as const) {
    if (changed(bound))
      return `its bound "${bound}" was ${formatDuration(old[bound] as number)}, and is now ${formatDuration(now[bound] as number)}`;
  }
  if (changed("waitFor") && (old.waitFor === "end" || now.waitFor === "end"))
    return `its waitFor was "${old.waitFor}", and is now "${now.waitFor}"`;
  return undefined;
}

/** Why a source would have to read on, which it can't once it has ended. */
export function readsFurther(old: StepSettings, now: StepSettings = {}): string | undefined {
  if ((now.limit ?? 0) > (old.limit ?? Infinity))
    return `its limit was ${old.limit}, and is now ${now.limit === Infinity ? "gone" : now.limit}`;
  return old.bounded && !now.bounded ? "it was bounded, and is no longer" : undefined;
}

/** True if a waiting pane may now be due on the clock before its stored timer. */
function firesSooner(old: Trigger, now: Trigger): boolean {
  return (["open", "past"] as const).some((phase) =>
    [1, Infinity].some((pending) => {
      const [before, after] = [old, now].map((trigger) => readyAt(trigger, { pending, since: 0 }, phase));
      return after > -Infinity && after < before;
    }),
  );
}

export interface Retiming {
  /** Undefined if there may have been no change at all. */
  readonly detail: string | undefined;
  /** True if output would be late in coming without it. Otherwise the next element or timer puts it right. */
  readonly isNeeded: boolean;
}

/** Says whether what the step has stored should be given new timers. */
export function retiming(old: StepSettings, now: StepSettings = {}): Retiming | undefined {
  const unknown = { detail: undefined, isNeeded: false };
  if (now.maxWait !== undefined && now.maxWait < (old.maxWait ?? Infinity)) {
    if (old.maxWait === undefined) return unknown;
    const before = old.maxWait === Infinity ? "none" : formatDuration(old.maxWait);
    return { detail: `its maxWait from ${before} to ${formatDuration(now.maxWait)}`, isNeeded: true };
  }
  if (!now.trigger) return undefined;
  if (!old.trigger) return canFireEarly(now.trigger) || now.allowedLateness !== 0 ? unknown : undefined;
  if (JSON.stringify(old.trigger) !== JSON.stringify(now.trigger))
    return { detail: "its windows get the new trigger", isNeeded: firesSooner(old.trigger, now.trigger) };
  return (now.allowedLateness ?? 0) < (old.allowedLateness ?? 0) ? unknown : undefined;
}
