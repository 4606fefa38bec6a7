import type { FileHandle } from "node:fs/promises";
import { MillraceError } from "../../../base/errors.js";
import { ahead, type Input } from "./input.js";

export const CHUNK_BYTES = 1024 * 1024;
/** The first chunk may be needed only for its header. */
const FIRST_CHUNK_BYTES = 64 * 1024;
/** Room in front of a chunk for the record that began in the one before, which saves copying the chunk. */
const MARGIN = 4096;

/**
 * A plain UTF-8 file. The next chunk is read while this one is processed. Two buffers take turns, because V8 answers
 * every 64 MB of new ones with a full garbage collection, whose cost grows with the job's state.
 */
export class FileInput implements Input {
  generation = 0;
  private buffers: Buffer[] = [];
  private offset = 0;
  private pending: Promise<Buffer> | undefined;

  constructor(
    private readonly handle: FileHandle,
    private readonly size: number,
    private readonly chunkBytes: number,
  ) {}

  async next(rest: Buffer): Promise<Buffer | undefined> {
    if (this.offset >= this.size) return undefined;
    const chunk = await (this.pending ?? this.read(Math.min(this.chunkBytes, FIRST_CHUNK_BYTES)));
    this.offset += chunk.length - MARGIN;
    const fits = rest.length <= MARGIN;
    if (fits) rest.copy(chunk, MARGIN - rest.length);
    const bytes = fits ? chunk.subarray(MARGIN - rest.length) : Buffer.concat([rest, chunk.subarray(MARGIN)]);
    this.pending = this.offset < this.size ? ahead(this.read(Math.max(this.chunkBytes, rest.length))) : undefined;
    return bytes;
  }

  seek(offset: number): void {
    this.offset = offset;
    this.pending = undefined;
    // The read that is given up may still write to its buffer.
    this.buffers = [];
  }

  close(): Promise<void> {
    return this.handle.close();
  }

  private async read(wanted: number): Promise<Buffer> {
    const count = Math.min(wanted, this.size - this.offset);
    const turn = this.generation++ % 2;
    if (!(this.buffers[turn]?.length >= MARGIN + count)) this.buffers[turn] = Buffer.allocUnsafeSlow(MARGIN + count);
    const chunk = this.buffers[turn];
    const { bytesRead } = await this.handle.read(chunk, MARGIN, count, this.offset);
    if (bytesRead > 0) return chunk.subarray(0, MARGIN + bytesRead);
    throw new MillraceError("FILE_CHANGED", "The file became shorter while it was read. Put it back and run again.");
  }
}
