import type { Commit } from "./commit.js";

export function sizeOf({ records, changes, tables }: Commit): number {
  const parts = [...records.values(), ...[...changes, ...tables].map(({ bytes }) => bytes)];
  return parts.reduce((sum, bytes) => sum + (bytes?.length ?? 0), 0);
}
