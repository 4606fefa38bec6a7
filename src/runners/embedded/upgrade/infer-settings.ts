// Format 1 recorded no options, but some of them show in a step's entries.
import { pastStepName, type StateForm, StepInspector } from "../../../kernel/inspect.js";
import { isCellKind, readAddress } from "../../../kernel/state/address.js";
import { PAGE } from "../../../kernel/state/cell.js";
import type { RecordSource } from "../coordinator/records.js";
import { entriesIn, lookUpIn } from "../store/contents.js";
import type { StateStore } from "../store/state-store.js";
import type { StepManifest } from "./manifest.js";
import type { StepSettings } from "./settings.js";

type Snapshot = ReturnType<StateStore["snapshot"]>;

/** The key undefined tells nothing, since a keyed stream can have it too. */
function keying(snapshot: Snapshot, step: string): StepSettings {
  for (const entry of entriesIn(snapshot, { step })) {
    const input = pastStepName(entry.key);
    const address = isCellKind(input.buffer[input.position]) ? readAddress(input) : undefined;
    if (address?.key !== undefined && address.window !== PAGE) return { keyed: true };
  }
  return {};
}

/** A bucket is dropped when the last time in it has no partner left to wait for, so its timer tells one bound. */
function bounds(snapshot: Snapshot, { name, form, slots }: StepManifest): StepSettings {
  const width = Number(slots[0].name.split("/")[1]);
  const inspector = new StepInspector(form as StateForm, lookUpIn(snapshot));
  for (const entry of entriesIn(snapshot, { step: name })) {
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
export function inferSettings(old: StepManifest, store: RecordSource | StateStore): StepSettings {
  if (!("snapshot" in store) || (old.op !== "combine" && old.kind !== "intervalJoin")) return {};
  const snapshot = store.snapshot();
  try {
    return old.op === "combine" ? keying(snapshot, old.name) : bounds(snapshot, old);
  } finally {
    snapshot.release();
  }
}
