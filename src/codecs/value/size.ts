/** How many items of a collection are measured. The rest are taken to be like them. */
const SAMPLES = 8;
/** How many objects one estimate looks into, which also ends cycles. */
const VISITS = 256;

let visitsLeft = 0;

/** Roughly how many bytes of memory a value holds. */
export function estimateSize(value: unknown): number {
  visitsLeft = VISITS;
  return sizeOf(value);
}

function sizeOf(value: unknown): number {
  if (typeof value === "number") return (value | 0) === value ? 8 : 24;
  if (typeof value === "string") return 32 + value.length;
  if (typeof value === "bigint") return 32;
  if (typeof value !== "object" || value === null) return 8;
  if (ArrayBuffer.isView(value)) return 200 + value.byteLength;
  if (--visitsLeft < 0) return 64;
  if (Array.isArray(value)) return 56 + sizeOfItems(value);
  if (value instanceof Map) return 200 + value.size * (16 + mean(value.keys()) + mean(value.values()));
  if (value instanceof Set) return 200 + value.size * (12 + mean(value.values()));
  if (value instanceof Date) return 104;
  const fields = Object.values(value);
  // The fields of a record differ too much for a sample. An object with very many is a dictionary, with names to pay for.
  if (fields.length > 64) return 64 + 64 * fields.length + sizeOfItems(fields);
  let size = 32;
  for (let i = 0; i < fields.length; i++) size += sizeOf(fields[i]);
  return size;
}

function sizeOfItems(items: readonly unknown[]): number {
  const samples = Math.min(items.length, SAMPLES);
  let size = 0;
  let taken = 0;
  while (taken < samples && (taken === 0 || visitsLeft > 0)) {
    size += sizeOf(items[Math.floor((taken++ * items.length) / samples)]);
  }
  return taken === 0 ? 0 : Math.ceil((size * items.length) / taken);
}

function mean(items: Iterable<unknown>): number {
  let size = 0;
  let taken = 0;
  for (const item of items) {
    size += sizeOf(item);
    if (++taken === SAMPLES || visitsLeft <= 0) break;
  }
  return taken === 0 ? 0 : Math.ceil(size / taken);
}
