// An object is stored as its field names, then its values. The names are the same for nearly every record of a stream,
// so both directions keep them in a small cache, which objects used as dictionaries can churn but never grow.
import { ByteReader } from "../byte-reader.js";
import { ByteWriter } from "../byte-writer.js";
import { generate, literalKey } from "../generate.js";
import { setField } from "./kind.js";
import { readText, writeText } from "./scalars.js";

const SLOTS = 1024;
const MAX_CACHED_BYTES = 2048;
const MAX_PER_FIRST_NAME = 16;
/** Compiling costs as much as building a few hundred objects field by field. */
const USES_BEFORE_COMPILING = 200;

export interface WrittenShape {
  readonly names: readonly string[];
  /** The names, with their length in front. */
  readonly bytes: Uint8Array;
  /** The last batch that defined this shape, and its number there. */
  batch: object | undefined;
  number: number;
}

const written = new Map<string | undefined, WrittenShape[]>();
const scratch = new ByteWriter(MAX_CACHED_BYTES);

export function shapeToWrite(names: readonly string[]): WrittenShape {
  const candidates = written.get(names[0]) ?? [];
  search: for (let c = 0; c < candidates.length; c++) {
    const known = candidates[c].names;
    if (known.length !== names.length) continue;
    for (let i = 1; i < names.length; i++) if (known[i] !== names[i]) continue search;
    return candidates[c];
  }
  let characters = 0;
  for (const name of names) characters += name.length + 1;
  const out = characters > MAX_CACHED_BYTES ? new ByteWriter(characters + 16) : scratch;
  out.length = 0;
  const start = out.beginSection();
  for (const name of names) writeText(out, name);
  out.endSection(start);
  const shape = { names, bytes: new Uint8Array(out.buffer.subarray(0, out.length)), batch: undefined, number: 0 };
  if (out === scratch) {
    if (written.size >= SLOTS) written.clear();
    if (candidates.unshift(shape) > MAX_PER_FIRST_NAME) candidates.pop();
    written.set(names[0], candidates);
  }
  return shape;
}

/** The shapes that a batch has defined so far. A value on its own has none. */
export type BatchShapes = ReadShape[] | undefined;
type ReadField = (input: ByteReader, depth: number, shapes: BatchShapes) => unknown;
type Build = (read: ReadField, input: ByteReader, depth: number, shapes: BatchShapes) => object;

export class ReadShape {
  readonly bytes: Uint8Array;
  private readonly names: string[] = [];
  private uses = 0;
  private compiled: Build | undefined = undefined;

  constructor(bytes: Uint8Array) {
    this.bytes = new Uint8Array(bytes);
    for (const input = new ByteReader(bytes); !input.done; ) this.names.push(readText(input));
  }

  build(read: ReadField, input: ByteReader, depth: number, shapes: BatchShapes): object {
    if (this.compiled !== undefined) return this.compiled(read, input, depth, shapes);
    if (++this.uses === USES_BEFORE_COMPILING && this.names.length <= 128) this.compiled = compile(this.names);
    const object: Record<string, unknown> = {};
    for (const name of this.names) setField(object, name, read(input, depth, shapes));
    return object;
  }
}

/** An object literal is several times faster than adding fields by name. Names enter the code only as JSON strings. */
function compile(names: readonly string[]): Build | undefined {
  const fields = names.map((name) => `${literalKey(name)}: r(i, d, s)`);
  return generate<Build>(`return (r, i, d, s) => ({ ${fields.join()} });`);
}

const read: (ReadShape | undefined)[] = Array.from({ length: SLOTS });

export function readShape(input: ByteReader): ReadShape {
  const size = input.varint();
  const start = input.skip(size);
  const { buffer } = input;
  let hash = size;
  for (let i = 0; i < size; i++) hash = (Math.imul(hash, 31) + buffer[start + i]) | 0;
  const slot = Math.imul(hash, 0x9e3779b1) >>> 22;
  const known = read[slot];
  if (known !== undefined && known.bytes.length === size) {
    const { bytes } = known;
    let i = 0;
    while (i < size && bytes[i] === buffer[start + i]) i++;
    if (i === size) return known;
  }
  const shape = new ReadShape(buffer.subarray(start, start + size));
  if (size <= MAX_CACHED_BYTES) read[slot] = shape;
  return shape;
}
