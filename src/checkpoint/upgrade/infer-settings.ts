// Format 1 recorded no options, but some of them show in a step's entries.

import { pastStepName, type StateForm, StepInspector } from "../../kernel/inspect.js";
import { isCellKind, readAddress } from "../../state/address.js";
import { PAGE } from "../../state/cell.js";
import type { StepManifest } from "../manifest.js";
import type { RecordSource } from "../records.js";
import type { StepSettings } from "../step-settings.js";
import type { CheckpointStore, CheckpointView } from "../store.js";

/** The key undefined tells nothing, since a keyed stream can have it too. */
function keying(view: CheckpointView, step: string): StepSettings {
  for (const entry of view.entries({ step })) {
    const input = pastStepName(entry.key);
    const address = isCellKind(input.buffer[input.position]) ? readAddress(input) : undefined;
    if (address?.key !== undefined && address.window !== PAGE) return { keyed: true };
  }
  return {};
}

/** A bucket is dropped when the last time in it has no partner left to wait for, so its timer tells one bound. */
function bounds(view: CheckpointView, { name, form, slots }: StepManifest): StepSettings {
  const width = Number(slots[0].name.split("/")[1]);
  const inspector = new StepInspector(form as StateForm, view.get);
  for (const entry of view.entries({ step: name })) {
    for (const { tag, time, window } of inspector.items(entry)) {
      // A window's end may have brought the timer forward.
      if (tag === undefined || time === undefined || (window && time >= window.end - 1)) break;
      const [side, bucket] = tag.split(",").map(Number);
      const reach = time - ((bucket + 1) * width - 1);
      return side === 0 ? { to: reach } : { from: 0 - reach };
    }
  }
  return {};
}

/** A cluster's checkpoint gives only its records, and so tells nothing. */
export function inferSettings(old: StepManifest, store: RecordSource | CheckpointStore): StepSettings {
  if (!("view" in store) || (old.op !== "combine" && old.kind !== "intervalJoin")) return {};
  const view = store.view();
  try {
    return old.op === "combine" ? keying(view, old.name) : bounds(view, old);
  } finally {
    view.release();
  }
}
