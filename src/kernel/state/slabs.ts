// Memory outside the heap for small records, in a few size classes. A record is known by one 32-bit pointer.

const UNIT_BITS = 5;
const CHUNK_BITS = 13;
const CHUNK_UNITS = 1 << CHUNK_BITS;

export class Chunk {
  readonly bytes = Buffer.from(new ArrayBuffer(CHUNK_UNITS << UNIT_BITS));
  readonly view = new DataView(this.bytes.buffer);
  readonly words = new Int32Array(this.bytes.buffer);
  used = 0;

  /** Every record in it is `units` long. */
  constructor(readonly units: number) {}
}

export function offsetOf(pointer: number): number {
  return (pointer & (CHUNK_UNITS - 1)) << UNIT_BITS;
}

function unitsFor(bytes: number): number {
  return ((bytes - 1) >> UNIT_BITS) + 1;
}

export class Slabs {
  /** Of the records that are in use. */
  bytes = 0;
  private readonly chunks: Chunk[] = [];
  /** By size: the chunk that is being filled, and the first free record, whose first word points to the next. */
  private readonly filling: number[] = [];
  private readonly freed: number[] = [];

  chunkOf(pointer: number): Chunk {
    return this.chunks[pointer >> CHUNK_BITS];
  }

  fits(pointer: number, bytes: number): boolean {
    return unitsFor(bytes) <= this.chunkOf(pointer).units;
  }

  /** All but the first word of a record that was used before are as they were left. A new one is all zeros. */
  allocate(bytes: number): number {
    const units = unitsFor(bytes);
    this.bytes += units << UNIT_BITS;
    const reused = this.freed[units] ?? -1;
    if (reused >= 0) {
      this.freed[units] = this.chunkOf(reused).words[offsetOf(reused) >> 2];
      return reused;
    }
    let index = this.filling[units];
    if (index === undefined || this.chunks[index].used + units > CHUNK_UNITS) {
      index = this.chunks.push(new Chunk(units)) - 1;
      this.filling[units] = index;
    }
    const chunk = this.chunks[index];
    chunk.used += units;
    return (index << CHUNK_BITS) | (chunk.used - units);
  }

  free(pointer: number): void {
    const { words, units } = this.chunkOf(pointer);
    this.bytes -= units << UNIT_BITS;
    words[offsetOf(pointer) >> 2] = this.freed[units] ?? -1;
    this.freed[units] = pointer;
  }
}
