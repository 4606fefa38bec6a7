import { readFile, rename } from "node:fs/promises";
import { dirname } from "node:path";
import { MillraceError } from "../../../base/errors.js";
import { patiently } from "../transient.js";
import { ifThere, syncFolder, writeAt } from "./disk.js";
import type { Destination } from "./encoder.js";

const MARKER_VERSION = 1;

/** One output file, from its first record until it is renamed. */
export interface Part extends Destination {
  /** Never used twice by one writer, so a hidden file that is missing has been renamed. */
  readonly number: number;
  readonly name: string;
  readonly openedAt: number;
  /** The published bytes. Any beyond these are from a write that a crash cut short. */
  length: number;
}

/** A stored format. Replacing this file is the one step that publishes entries. */
export interface Marker {
  readonly version: typeof MARKER_VERSION;
  /** The publisher that recovered last. Any other is fenced. */
  owner: string;
  /** The number of the last entry that is in the parts. */
  published: number | null;
  nextPart: number;
  open: Part[];
  /** Parts that are whole, and may or may not have been renamed yet. */
  complete: Part[];
  /** The shards that have had a part. */
  shards: number[];
  /** An earlier run's files, to be deleted before the first of this run's appears. */
  replaces: string[];
}

export function newMarker(nextPart: number, replaces: string[]): Marker {
  return {
    version: MARKER_VERSION,
    owner: "",
    published: null,
    nextPart,
    open: [],
    complete: [],
    shards: [],
    replaces,
  };
}

export async function readMarker(path: string): Promise<Marker | undefined> {
  const text = await ifThere(patiently(() => readFile(path, "utf8")));
  if (text === undefined) return undefined;
  let marker: Marker | undefined;
  try {
    marker = JSON.parse(text);
  } catch {
    // Reported below, with the other ways of being damaged.
  }
  if (marker && marker.version > MARKER_VERSION) {
    throw new MillraceError(
      "NEWER_FORMAT",
      `The marker ${path} has format ${marker.version}, but this Millrace reads format ${MARKER_VERSION}. Upgrade Millrace.`,
    );
  }
  if (marker && isWhole(marker)) return marker;
  throw new MillraceError(
    "OUTPUT_DAMAGED",
    `The marker ${path} is damaged, so what was written is unknown. Restore it, or start again with --fresh.`,
  );
}

function isWhole({ version, nextPart, open, complete, shards, replaces }: Marker): boolean {
  const isName = (name: unknown) => typeof name === "string" && /^[^./\\][^/\\]*$/.test(name);
  return (
    version === MARKER_VERSION &&
    Number.isSafeInteger(nextPart) &&
    [open, complete, shards, replaces].every(Array.isArray) &&
    replaces.every(isName) &&
    [...open, ...complete].every((part) => isName(part?.name) && [part.number, part.length].every(Number.isSafeInteger))
  );
}

export async function writeMarker(path: string, marker: Marker): Promise<void> {
  await writeAt(`${path}.new`, 0, [Buffer.from(JSON.stringify(marker))], true);
  await rename(`${path}.new`, path);
  await syncFolder(dirname(path));
}
