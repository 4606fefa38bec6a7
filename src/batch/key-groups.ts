/** Keys hash to this many groups, and workers own ranges of them. It is part of the stored format. */
export const KEY_GROUPS = 128;

/** The worker, of `workers`, that owns a key group. Flink shares its key groups out by the same formula. */
export function ownerOf(group: number, workers: number): number {
  return Math.floor((group * workers) / KEY_GROUPS);
}

/** Which of a stage's workers this is. */
export interface Place {
  readonly worker: number;
  readonly workers: number;
}

export function groupsOf({ worker, workers }: Place): number[] {
  return Array.from({ length: KEY_GROUPS }, (_, group) => group).filter((group) => ownerOf(group, workers) === worker);
}
