import { randomUUID } from "node:crypto";
import { MillraceError, toError } from "../../../base/errors.js";
import type { OutboxEntry, Publisher, PublisherContext, PublishProgress } from "../../../graph/sink.js";
import { kindOf, transientAdvice } from "../transient.js";
import { claim } from "./claim.js";
import { forEachFile, makeFolder, syncFolder } from "./disk.js";
import type { FilePayload } from "./encoder.js";
import { type Marker, readMarker } from "./marker.js";
import { OutputFolder } from "./output-folder.js";
import { PartPlan, type WriteSettings } from "./part-plan.js";
import { PartWriter } from "./part-writer.js";
import { takeOver } from "./take-over.js";

/**
 * Publishing is three steps: append to the hidden parts, replace the marker, rename the complete parts. After a crash
 * before the second, recovery cuts the parts back to the marker's lengths; after it, recovery does the third.
 */
export class FilePublisher implements Publisher<FilePayload> {
  private readonly folder: OutputFolder;
  private readonly parts: PartWriter;
  private readonly owner = randomUUID();
  private marker: Marker | undefined;
  /** After a failure the marker in memory is ahead of the disk, so only a new publisher can go on. */
  private failure: unknown;

  constructor(
    private readonly settings: WriteSettings,
    private readonly context: PublisherContext,
  ) {
    this.folder = new OutputFolder(settings.folder, settings.prefix, context.writerId);
    this.parts = new PartWriter(this.folder, context.durable);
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
      await forEachFile([...additions], ([part, { pieces }]) => this.parts.append(part, pieces));
      if (creates && this.context.durable) await syncFolder(this.folder.path);
      await this.parts.save(marker);
      if (marker.complete.length > 0 || progress.phase === "ended") await this.parts.reveal(marker);
    });
  }

  async close(): Promise<void> {
    if (!this.context.durable && this.marker) await this.folder.rollBack({ open: [], complete: [] });
  }

  private async load(): Promise<Marker> {
    const { folder, context } = this;
    const stored = context.durable ? await readMarker(folder.markerPath) : undefined;
    if (!stored) await makeFolder(folder.path, context.durable);
    const others = context.durable ? await folder.others() : [];
    const [ours, strangers] = [true, false].map((wanted) =>
      others.filter(({ writerId }) => (context.isSameLane?.(writerId) ?? false) === wanted),
    );
    const inherited = await takeOver(ours, stored, context.step);
    const marker = stored ?? (await claim(folder, inherited, this.settings.existing, context));
    if (!stored) await this.warnOfUnfinished(strangers);
    // If the marker was lost, hidden parts may be all that is left of published records. They are the user's to save.
    if (marker.published !== null) await folder.rollBack(marker);
    marker.owner = this.owner;
    await this.parts.save(marker);
    if (marker.complete.length > 0) await this.parts.reveal(marker);
    this.marker = marker;
    return marker;
  }

  private async warnOfUnfinished(strangers: readonly OutputFolder[]): Promise<void> {
    for (const stranger of strangers) {
      const [path] = await stranger.unfinished();
      if (!path) continue;
      this.context.log.warn(
        `Another job, or a sink that this one no longer has, has left unfinished parts such as ${path}. They stay hidden until it is run from its state and stopped. If that state is gone, save their records yourself.`,
      );
      return;
    }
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
