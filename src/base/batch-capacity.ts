// How many records a source puts in one batch.

/** Few enough that the decoded values of a batch are garbage before the young generation is full. */
export const BATCH_RECORDS = 2048;

/** Tiny records, such as words, go in larger batches, or the fixed cost of a batch would be a tenth of theirs. */
export function capacityAfter(records: number, bytes: number): number {
  return bytes < 24 * records ? 4 * BATCH_RECORDS : BATCH_RECORDS;
}
