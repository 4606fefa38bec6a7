// A sink that goes on as a new writer leaves a marker for each. Whichever starts ends the work of the others, by the
// steps of any publish, so after a crash either the old writer or another new one can go on.
import { MillraceError } from "../../../base/errors.js";
import { forEachFile } from "./disk.js";
import { type Marker, readMarker } from "./marker.js";
import type { OutputFolder } from "./output-folder.js";
import { PartWriter } from "./part-writer.js";

/** The owner of a marker that was taken over. No publisher has this name, so all are fenced. */
const NOBODY = "";

/** Fences a sink's other writers, makes all that they published visible, and returns their markers. */
export async function takeOver(
  others: readonly OutputFolder[],
  own: Marker | undefined,
  step: string,
): Promise<Marker[]> {
  const found: [OutputFolder, Marker][] = [];
  for (const folder of others) {
    const marker = await readMarker(folder.markerPath);
    if (marker) found.push([folder, marker]);
  }
  const markers = found.map(([, marker]) => marker);
  // Each writer numbers on from those before it, so higher numbers are a later writer's.
  if (own && markers.some(({ published, nextPart }) => published !== null && nextPart > own.nextPart)) {
    throw new MillraceError(
      "MARKER_AHEAD",
      `The sink "${step}" has published more than this state knows of, in a run from another savepoint or state folder. To go on and accept repeated output, pass --allow-repeats.`,
    );
  }
  for (const [folder, marker] of found) await retire(folder, marker);
  return markers;
}

async function retire(folder: OutputFolder, marker: Marker): Promise<void> {
  const parts = new PartWriter(folder, true);
  const hasParts = marker.open.length + marker.complete.length > 0;
  if (marker.owner === NOBODY && !hasParts && (await folder.unfinished()).length === 0) return;
  marker.owner = NOBODY;
  await parts.save(marker);
  if (marker.published !== null) await folder.rollBack(marker);
  if (!hasParts) return;
  await forEachFile(marker.open, (part) => parts.append(part, [Buffer.from(part.footer)]));
  // Another job may have written to the folder since these parts were named.
  const { names, nextPart } = await folder.visible();
  const taken = new Set(names);
  for (const name of marker.replaces) taken.delete(name);
  for (const part of marker.open.splice(0)) {
    if (!taken.has(part.name)) marker.complete.push(part);
    else {
      marker.nextPart = Math.max(marker.nextPart, nextPart);
      marker.complete.push({ ...part, name: folder.partName(marker.nextPart++, part.window, part.extension) });
    }
  }
  await parts.save(marker);
  await parts.reveal(marker);
  await parts.save(marker);
}
