import { randomUUID } from "node:crypto";
import { promisify } from "node:util";
import { MillraceError, toError } from "../../../base/errors.js";
import type { OutboxEntry, Publisher, PublisherContext, PublishProgress } from "../../../graph/sink.js";
import { kindOf, transientAdvice } from "../transient.js";
import { forEachFile, syncFolder, writeAt } from "./disk.js";
import type { FilePayload } from "./encoder.js";
import { type Marker, type Part, readMarker, writeMarker } from "./marker.js";
import { OutputFolder } from "./output-folder.js";
import { PartPlan, type WriteSettings } from "./part-plan.js";

/**
 * Publishing is three steps: append to the hidden parts, replace the marker, rename the complete parts. After a crash
 * before the second, recovery cuts the parts back to the marker's lengths; after it, recovery does the third.
 */
export class FilePublisher implements Publisher<FilePayload> {
  private readonly folder: OutputFolder;
  private readonly owner = randomUUID();
  private marker: Marker | undefined;
  /** After a failure the marker in memory is ahead of the disk, so only a new publisher can go on. */
  private failure: unknown;

  constructor(
    private readonly settings: WriteSettings,
    private readonly context: PublisherContext,
  ) {
    this.folder = new OutputFolder(settings.folder, settings.prefix, context.writerId);
  }

  recover(): Promise<{ published: number | undefined }> {
    return this.guarded(async () => ({ published: (await this.load()).published ?? undefined }));
  }

  publish(entries: readonly OutboxEntry<FilePayload>[], progress: PublishProgress): Promise<void> {
    return this.guarded(async () => {
      const marker = this.marker ?? (await this.load());
      const additions = new PartPlan(marker, this.folder, this.settings, this.context).make(entries, progress);
      if (additions.size === 0 && (progress.phase !== "ended" || marker.replaces.length === 0)) return;
      await this.checkOwner();
      const creates = [...additions.keys()].some((part) => part.length === 0);
      await forEachFile([...additions], ([part, { pieces }]) => this.append(part, pieces));
      if (creates && this.context.durable) await syncFolder(this.folder.path);
      await this.save(marker);
      if (marker.complete.length > 0 || progress.phase === "ended") await this.reveal(marker);
    });
  }

  async close(): Promise<void> {
    if (!this.context.durable && this.marker) await this.folder.rollBack({ open: [], complete: [] });
  }

  private async load(): Promise<Marker> {
    const stored = this.context.durable ? await readMarker(this.folder.markerPath) : undefined;
    const marker = stored ?? (await this.folder.claim(this.settings.existing, this.context.durable));
    // If the marker was lost, hidden parts may be all that is left of published records. They are the user's to save.
    if (marker.published !== null) await this.folder.rollBack(marker);
    marker.owner = this.owner;
    await this.save(marker);
    if (marker.complete.length > 0) await this.reveal(marker);
    this.marker = marker;
    return marker;
  }

  private async append(part: Part, pieces: Uint8Array[]): Promise<void> {
    // Each append is a whole gzip member, so that a part can go on after a restart with no compressor state.
    const written = part.gzip ? [await promisify((await import("node:zlib")).gzip)(Buffer.concat(pieces))] : pieces;
    part.length = await writeAt(this.folder.hiddenPath(part), part.length, written, this.context.durable);
  }

  private async reveal(marker: Marker): Promise<void> {
    if (marker.replaces.length > 0) {
      await this.folder.remove(marker.replaces);
      // The new parts take the same names, so the list must be gone from the disk before they do.
      if (this.context.durable) await syncFolder(this.folder.path);
      marker.replaces = [];
      await this.save(marker);
    }
    for (const part of marker.complete) await this.folder.reveal(part);
    if (this.context.durable) await syncFolder(this.folder.path);
    marker.complete = [];
  }

  private async save(marker: Marker): Promise<void> {
    if (this.context.durable) await writeMarker(this.folder.markerPath, marker);
  }

  private async checkOwner(): Promise<void> {
    if (!this.context.durable) return;
    const stored = await readMarker(this.folder.markerPath);
    if (stored?.owner === this.owner) return;
    throw stored
      ? new MillraceError("FENCED", `A newer run of this job writes to ${this.folder.path}, so this one stops.`)
      : new MillraceError(
          "OUTPUT_DAMAGED",
          `The marker ${this.folder.markerPath} was removed while the job ran. Restore it, or start again with --fresh.`,
        );
  }

  private async guarded<T>(action: () => Promise<T>): Promise<T> {
    if (this.failure) throw this.failure;
    try {
      return await action();
    } catch (cause) {
      const advice = transientAdvice(cause) ?? "Check its free space and permissions, then run the job again.";
      const message = `The folder ${this.folder.path} can't be written (${toError(cause).message}). ${advice}`;
      this.failure =
        cause instanceof MillraceError
          ? cause
          : new MillraceError("OUTPUT_FAILED", message, { cause, kind: kindOf(cause) });
      throw this.failure;
    }
  }
}
