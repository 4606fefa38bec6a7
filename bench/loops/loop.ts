/** A job written by hand: no framework, no checkpoints, one thread. Its result is the right one. */
export type Loop<Record> = (emit: (output: number) => void) => { add(record: Record): void; end?(): void };

export function increment<Key>(counts: Map<Key, number>, key: Key, by = 1): number {
  const count = (counts.get(key) ?? 0) + by;
  counts.set(key, count);
  return count;
}
