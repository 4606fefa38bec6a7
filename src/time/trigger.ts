// A trigger is a pure condition on what a window has gathered since its last pane. It has no state of its own, so it
// can never finish and drop the rest of a window, and merging two sessions only has to add up their progress.
import { show, usageError } from "../base/errors.js";
import { checkInteger, checkOptionNames } from "../base/options.js";
import { type Duration, toMillis } from "./duration.js";

/** Says when a window gives a pane. Every trigger repeats, and what is left comes out when the window closes. */
export type Trigger =
  | { readonly type: "watermark"; readonly early: Trigger | undefined; readonly late: Trigger | undefined }
  | { readonly type: "count"; readonly count: number }
  | { readonly type: "delay"; readonly millis: number }
  | { readonly type: "any" | "all"; readonly triggers: readonly Trigger[] };

export interface TriggerProgress {
  /** Elements since the last pane. */
  readonly pending: number;
  /** The processing time of the first of them. */
  readonly since: number;
}

/** Where the watermark stands: before the window's end, reaching it just now, or past it. */
export type WindowPhase = "open" | "closing" | "past";

export function checkTrigger(what: string, trigger: Trigger): Trigger {
  if (["watermark", "count", "delay", "any", "all"].includes(trigger?.type)) return trigger;
  throw usageError("BAD_OPTION", `${what} must be a trigger such as afterCount(100), but is ${show(trigger)}.`);
}

/** Fires when the watermark reaches the window's end; before that by `early`; after it by `late`, or per element. */
export function afterWatermark(options?: { early?: Trigger; late?: Trigger }): Trigger {
  checkOptionNames("afterWatermark()", options, ["early", "late"]);
  const { early, late } = options ?? {};
  if (early !== undefined) checkTrigger("The early of afterWatermark()", early);
  if (late !== undefined) checkTrigger("The late of afterWatermark()", late);
  return Object.freeze({ type: "watermark", early, late });
}

/** Fires after every `count` elements. */
export function afterCount(count: number): Trigger {
  return Object.freeze({ type: "count", count: checkInteger("The count of afterCount()", count, 1) });
}

/** Fires `delay` of processing time after a pane's first element. */
export function afterDelay(delay: Duration): Trigger {
  return Object.freeze({ type: "delay", millis: toMillis(delay, "The delay of afterDelay()") });
}

/** The same trigger, since every trigger repeats. It lets a pipeline read as it does in Beam. */
export function repeatedly(trigger: Trigger): Trigger {
  return checkTrigger("The argument of repeatedly()", trigger);
}

function combined(type: "any" | "all", owner: string, triggers: readonly Trigger[]): Trigger {
  checkInteger(`The number of triggers in ${owner}`, triggers.length, 1);
  return Object.freeze({
    type,
    triggers: triggers.map((trigger) => checkTrigger(`Each argument of ${owner}`, trigger)),
  });
}

/** Fires when one of the triggers would. */
export function afterAny(...triggers: Trigger[]): Trigger {
  return combined("any", "afterAny()", triggers);
}

/** Fires when all of the triggers would. */
export function afterAll(...triggers: Trigger[]): Trigger {
  return combined("all", "afterAll()", triggers);
}

/** The processing time from which the trigger holds if nothing else happens: -Infinity for now, Infinity for never. */
export function readyAt(trigger: Trigger, progress: TriggerProgress, phase: WindowPhase): number {
  switch (trigger.type) {
    case "count":
      return progress.pending >= trigger.count ? -Infinity : Infinity;
    case "delay":
      return progress.pending > 0 ? progress.since + trigger.millis : Infinity;
    case "any":
      return Math.min(...trigger.triggers.map((part) => readyAt(part, progress, phase)));
    case "all":
      return Math.max(...trigger.triggers.map((part) => readyAt(part, progress, phase)));
    case "watermark": {
      if (phase === "closing") return -Infinity;
      const part = phase === "open" ? trigger.early : trigger.late;
      if (part) return readyAt(part, progress, phase);
      return phase === "past" && progress.pending > 0 ? -Infinity : Infinity;
    }
  }
}

export function canFireEarly(trigger: Trigger): boolean {
  return readyAt(trigger, { pending: Infinity, since: 0 }, "open") < Infinity;
}

/** False if only the first element of a pane can change when the trigger holds. */
export function hasCount(trigger: Trigger): boolean {
  if (trigger.type === "watermark") return [trigger.early, trigger.late].some((part) => part && hasCount(part));
  return trigger.type === "count" || (trigger.type !== "delay" && trigger.triggers.some(hasCount));
}

/** The trigger of a second grouping. The first has done the waiting, so this one passes each pane on. */
export function continuation(trigger: Trigger): Trigger {
  switch (trigger.type) {
    case "count":
    case "delay":
      return afterCount(1);
    case "watermark":
      return afterWatermark({ early: trigger.early && continuation(trigger.early) });
    default:
      return { type: trigger.type, triggers: trigger.triggers.map(continuation) };
  }
}
