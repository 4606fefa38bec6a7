// Memory outside the heap for small records, in a few size classes. A record is known by one 32-bit pointer.
import { ByteReader } from "../codecs/byte-reader.js";

const UNIT_BITS = 5;
const CHUNK_BITS = 13;
const CHUNK_UNITS = 1 << CHUNK_BITS;

export class Chunk {
  readonly bytes = Buffer.from(new ArrayBuffer(CHUNK_UNITS << UNIT_BITS));
  readonly view = new DataView(this.bytes.buffer);
  readonly words = new Int32Array(this.bytes.buffer);
  /** Whoever reads a record moves this there, and is done with it before the next one is read. */
  readonly reader = new ByteReader(this.bytes, 0, 0, this.view);
  used = 0;

  /** Every record in it is `units` long. */
  constructor(readonly units: number) {}
}

export function offsetOf(pointer: number): number {
  return (pointer & (CHUNK_UNITS - 1)) << UNIT_BITS;
}

/** Records with the same number lie within 4 KB. */
export function pageOf(pointer: number): number {
  return pointer >> (12 - UNIT_BITS);
}

function unitsFor(bytes: number): number {
  return ((bytes - 1) >> UNIT_BITS) + 1;
}

export class Slabs {
  /** Of the records that are in use. */
  bytes = 0;
  private readonly chunks: Chunk[] = [];
  /** By size: the chunk that is being filled, and the free records. */
  private readonly filling: number[] = [];
  private readonly freed: number[][] = [];
  private lastUnits = 0;

  chunkOf(pointer: number): Chunk {
    return this.chunks[pointer >> CHUNK_BITS];
  }

  fits(pointer: number, bytes: number): boolean {
    return unitsFor(bytes) <= this.chunkOf(pointer).units;
  }

  /** A record that was used before is as it was left. A new one is all zeros. */
  allocate(bytes: number): number {
    const units = unitsFor(bytes);
    this.bytes += units << UNIT_BITS;
    this.lastUnits = units;
    const reused = this.freed[units]?.pop();
    if (reused !== undefined) return reused;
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
    const { units } = this.chunkOf(pointer);
    this.bytes -= units << UNIT_BITS;
    this.freed[units] ??= [];
    this.freed[units].push(pointer);
  }

  /** Puts in `pointers`, from `start` to `end` at most, the records that are likely to be reused next. Returns where they end. */
  nextFree(pointers: Int32Array, start: number, end: number): number {
    const freed = this.freed[this.lastUnits] ?? [];
    const count = Math.min(end - start, freed.length);
    for (let i = 0; i < count; i++) pointers[start + i] = freed[freed.length - 1 - i];
    return start + count;
  }
}
