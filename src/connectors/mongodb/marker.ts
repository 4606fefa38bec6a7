import type { Document } from "mongodb";
import type { OutboxEntry, PublisherContext } from "../../graph/sink.js";
import type { Connection } from "./connection.js";
import { unknownVersion } from "./payload.js";

const MARKER_COLLECTION = "_millrace_markers";

/**
 * A stored format: how far a writer may have come. Replays don't need it. It is there for a job that goes back to older
 * state, which would use its numbers again for other output, and have that ignored in silence as a replay.
 */
export interface Marker {
  readonly _id: string;
  readonly version: 1;
  /** The last entry that it has begun to write. */
  readonly entry: number;
  /** The highest checkpoint whose entries were written before it completed, as they are with "at-least-once". */
  readonly early: number;
}

export async function readMarker(connection: Connection, writerId: string): Promise<Marker | null> {
  const markers = connection.db.collection<Marker>(MARKER_COLLECTION, { readPreference: "primary" });
  const marker = await connection.retry(() => markers.findOne({ _id: writerId }));
  if (marker && marker.version !== 1) throw unknownVersion("marker", marker.version);
  return marker;
}

/** `$max`, so that a zombie can't move it back. */
export function markerUpdate({ writerId, guarantee }: PublisherContext, last: OutboxEntry<unknown>): Document {
  const $max = { version: 1, entry: last.number, early: guarantee === "at-least-once" ? last.checkpoint : 0 };
  return { update: MARKER_COLLECTION, updates: [{ q: { _id: writerId }, u: { $max }, upsert: true }] };
}
