// The hash decides a key's group, so it is a stored format: docs/formats.md defines it, and golden tests pin it.
import { keyKindOf } from "./key-kind.js";

const GOLDEN = 0x9e3779b1 | 0;
const bits = new DataView(new ArrayBuffer(8));

/** Each kind of key starts from its own seed. */
const INTEGER = 0x1b873593;
const TEXT = 0x2f0b4c47;
const DOUBLE = 1;
const CONSTANT = 2;
const DATE = 3;
const BYTES = 4;
const ARRAY = 5;
const OBJECT = 6;

/** An int32 that is the same for equal keys. Throws BAD_KEY for anything that is not a key. */
export function hashKey(key: unknown): number {
  if (typeof key === "string") return hashText(key);
  if (typeof key === "number" && (key | 0) === key) return mix(key ^ INTEGER);
  return hashPart(key, 0);
}

/** One of 128. It takes the top bits, which leaves the low ones to hash tables. */
export function keyGroupOf(hash: number): number {
  return hash >>> 25;
}

/** MurmurHash3's finalizer: each bit of the input reaches each bit of the result. */
export function mix(hash: number): number {
  const first = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  const second = Math.imul(first ^ (first >>> 13), 0xc2b2ae35);
  return second ^ (second >>> 16);
}

function step(hash: number, word: number): number {
  const product = Math.imul(hash ^ word, GOLDEN);
  return product ^ (product >>> 15);
}

function hashText(text: string): number {
  let hash = TEXT;
  for (let i = 0; i < text.length; i++) hash = step(hash, text.charCodeAt(i));
  return mix(hash ^ text.length);
}

/** The hash of the text that these bytes spell. */
export function hashAscii(bytes: Uint8Array, start: number, end: number): number {
  let hash = TEXT;
  for (let at = start; at < end; at++) hash = step(hash, bytes[at]);
  return mix(hash ^ (end - start));
}

/** `low` is the exact value modulo 2^32. It tells apart the 64-bit ids that round to one double. */
function hashNumber(nearest: number, low: number): number {
  if (nearest === low) return mix(low ^ INTEGER);
  if (Number.isNaN(nearest)) return mix(step(mix(CONSTANT), 4));
  bits.setFloat64(0, nearest);
  return mix(step(step(step(mix(DOUBLE), bits.getInt32(0)), bits.getInt32(4)), low));
}

function hashPart(key: unknown, depth: number): number {
  if (typeof key === "string") return hashText(key);
  if (typeof key === "number") return hashNumber(key, key | 0);
  if (typeof key === "bigint") return hashNumber(Number(key), Number(BigInt.asIntN(32, key)));
  if (typeof key === "boolean") return mix(step(mix(CONSTANT), key ? 3 : 2));
  if (key === undefined || key === null) return mix(step(mix(CONSTANT), key === null ? 1 : 0));
  switch (keyKindOf(key, depth)) {
    case "array": {
      const parts = key as unknown[];
      let hash = mix(ARRAY);
      for (let i = 0; i < parts.length; i++) hash = step(hash, hashPart(parts[i], depth + 1));
      return mix(hash ^ parts.length);
    }
    case "object": {
      const fields = key as Record<string, unknown>;
      // A sum, so that the order of the fields doesn't matter.
      let sum = mix(OBJECT);
      for (const name in fields) {
        if (!Object.hasOwn(fields, name)) continue;
        sum = (sum + mix(step(mix(hashText(name)), hashPart(fields[name], depth + 1)))) | 0;
      }
      return mix(sum);
    }
    case "date":
      return mix(step(mix(DATE), hashPart((key as Date).getTime(), depth)));
    case "bytes": {
      const bytes = key as Uint8Array;
      let hash = mix(BYTES);
      for (let i = 0; i < bytes.length; i++) hash = step(hash, bytes[i]);
      return mix(hash ^ bytes.length);
    }
  }
}
