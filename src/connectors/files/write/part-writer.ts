import { promisify } from "node:util";
import { syncFolder, writeAt } from "./disk.js";
import { type Marker, type Part, writeMarker } from "./marker.js";
import type { OutputFolder } from "./output-folder.js";

/** The three steps of a publish, on the files of one writer. */
export class PartWriter {
  constructor(
    private readonly folder: OutputFolder,
    private readonly durable: boolean,
  ) {}

  async append(part: Part, pieces: Uint8Array[]): Promise<void> {
    // Each append is a whole gzip member, so that a part can go on after a restart with no compressor state.
    const written = part.gzip ? [await promisify((await import("node:zlib")).gzip)(Buffer.concat(pieces))] : pieces;
    part.length = await writeAt(this.folder.hiddenPath(part), part.length, written, this.durable);
  }

  async save(marker: Marker): Promise<void> {
    if (this.durable) await writeMarker(this.folder.markerPath, marker);
  }

  async reveal(marker: Marker): Promise<void> {
    if (marker.replaces.length > 0) {
      await this.folder.remove(marker.replaces);
      // The new parts take the same names, so the list must be gone from the disk before they do.
      if (this.durable) await syncFolder(this.folder.path);
      marker.replaces = [];
      await this.save(marker);
    }
    for (const part of marker.complete) await this.folder.reveal(part);
    if (this.durable) await syncFolder(this.folder.path);
    marker.complete = [];
  }
}
