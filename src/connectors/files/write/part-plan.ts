import { MillraceError } from "../../../base/errors.js";
import type { OutboxEntry, PublisherContext, PublishProgress } from "../../../graph/sink.js";
import { MAX_TIME } from "../../../time/window.js";
import { type Destination, destination, type EncodeSettings, type FilePayload, PAYLOAD_VERSION } from "./encoder.js";
import type { Marker, Part } from "./marker.js";
import type { Existing, OutputFolder } from "./output-folder.js";

const STREAM_PART_BYTES = 128 * 2 ** 20;
const STREAM_PART_MS = 60_000;

export interface WriteSettings extends EncodeSettings<unknown> {
  readonly folder: string;
  readonly prefix: string;
  readonly maxBytes: number | undefined;
  readonly maxAgeMs: number | undefined;
  readonly existing: Existing;
}

/** What one publish adds to a part. */
interface Addition {
  readonly pieces: Uint8Array[];
  bytes: number;
}

const keyOf = (to: Destination) => JSON.stringify([to.shard, to.window, to.header, to.footer, to.extension, to.gzip]);

/** Decides, for one publish, which part gets which bytes and which parts are then complete. It does no I/O. */
export class PartPlan {
  private readonly additions = new Map<Part, Addition>();
  private readonly open: Map<string, Part>;
  private readonly now = Date.now();

  constructor(
    private readonly marker: Marker,
    private readonly folder: OutputFolder,
    private readonly settings: WriteSettings,
    private readonly context: PublisherContext,
  ) {
    this.open = new Map(marker.open.map((part) => [keyOf(part), part]));
  }

  /** Moves the marker in memory, and returns the bytes that make it true. */
  make(entries: readonly OutboxEntry<FilePayload>[], progress: PublishProgress): Map<Part, Addition> {
    const { marker, settings } = this;
    const { phase, completeUntil } = progress;
    // A bounded source holds the watermark until it ends, which tells it apart where a runner doesn't say.
    const bounded = this.context.bounded ?? (completeUntil <= -MAX_TIME || phase === "ended");
    const maxBytes = settings.maxBytes ?? (bounded ? Infinity : STREAM_PART_BYTES);
    for (const { number, payload } of entries) {
      if (this.context.guarantee === "exactly-once" && number <= (marker.published ?? 0)) continue;
      this.place(payload, maxBytes);
      marker.published = number;
    }
    if (phase === "ended" && bounded && !settings.perWindow) this.fillShards();
    for (const part of this.open.values()) {
      const maxAgeMs = settings.maxAgeMs ?? (bounded || part.window ? Infinity : STREAM_PART_MS);
      const windowIsOver = part.window !== null && part.window[1] <= completeUntil;
      if (phase !== "running" || windowIsOver || this.now - part.openedAt >= maxAgeMs) this.finish(part);
    }
    marker.open = [...this.open.values()];
    return this.additions;
  }

  private place({ version, pieces }: FilePayload, maxBytes: number): void {
    if (version !== PAYLOAD_VERSION) {
      throw new MillraceError(
        "NEWER_FORMAT",
        `Saved file output has format ${version}, but this Millrace reads format ${PAYLOAD_VERSION}. Upgrade Millrace.`,
      );
    }
    for (const { bytes, ...to } of pieces) {
      const begun = this.open.get(keyOf(to));
      const part = begun ?? this.start(to);
      if (begun) this.add(part, Buffer.from(part.separator));
      if (part.length + this.add(part, bytes).bytes >= maxBytes) this.finish(part);
    }
  }

  /** A reader that expects n files gets n, even if there are fewer records. */
  private fillShards(): void {
    const [sibling] = this.open.values();
    const header = sibling?.header ?? this.settings.format.writer().header();
    for (let shard = 0; shard < this.settings.shards; shard++) {
      if (!this.marker.shards.includes(shard)) this.start(destination(this.settings, shard, null, header));
    }
  }

  private start(to: Destination): Part {
    const number = this.marker.nextPart++;
    const name = this.folder.partName(number, to.window, to.extension);
    const part = { ...to, number, name, openedAt: this.now, length: 0 };
    if (!this.marker.shards.includes(to.shard)) this.marker.shards.push(to.shard);
    this.open.set(keyOf(part), part);
    this.add(part, Buffer.from(part.header));
    return part;
  }

  private finish(part: Part): void {
    this.add(part, Buffer.from(part.footer));
    this.open.delete(keyOf(part));
    this.marker.complete.push(part);
  }

  private add(part: Part, bytes: Uint8Array): Addition {
    const addition = this.additions.get(part) ?? { pieces: [], bytes: 0 };
    this.additions.set(part, addition);
    if (bytes.length > 0) addition.pieces.push(bytes);
    addition.bytes += bytes.length;
    return addition;
  }
}
