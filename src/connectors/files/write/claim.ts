import { MillraceError, usageError } from "../../../base/errors.js";
import type { PublisherContext } from "../../../graph/sink.js";
import { type Marker, newMarker } from "./marker.js";
import type { Existing, OutputFolder } from "./output-folder.js";

/**
 * Starts a writer that has no marker, and decides about the parts that are there. `inherited` are the markers of the
 * writers that it takes over from: their parts are the job's own, so `existing` doesn't apply.
 */
export async function claim(
  folder: OutputFolder,
  inherited: readonly Marker[],
  existing: Existing,
  { resumed, log, step }: PublisherContext,
): Promise<Marker> {
  const [leftover] = resumed ? await folder.unfinished() : [];
  if (leftover) {
    throw new MillraceError(
      "OUTPUT_DAMAGED",
      `The marker ${folder.markerPath} is gone, so unfinished parts such as ${leftover} can't be finished, and their records won't come again. Restore the marker, or move those parts out of the folder and save their records yourself.`,
    );
  }
  const { names, nextPart } = await folder.visible();
  // A consumer may have taken the visible parts, and must not see their names again.
  const appending = newMarker(Math.max(nextPart, ...inherited.map((marker) => marker.nextPart)), []);
  if (inherited.length > 0 || existing === "append" || names.length === 0) return appending;
  const found = `The folder ${folder.path} already holds output, such as ${names[0]}.`;
  if (existing === "refuse") {
    const advice = resumed
      ? `This job goes on from stored state, and won't write its earlier output again. Keep it: give toFiles { existing: "append" }, or choose another folder.`
      : `Empty it, choose another, or give toFiles { existing: "replace" } or { existing: "append" }.`;
    throw usageError("OUTPUT_EXISTS", `${found} ${advice}`);
  }
  if (!resumed) return newMarker(0, names);
  log.warn(
    `${found} The sink "${step}" keeps it despite { existing: "replace" }, since this job goes on from stored state and won't write its earlier output again. Delete the parts that you don't want.`,
  );
  return appending;
}
