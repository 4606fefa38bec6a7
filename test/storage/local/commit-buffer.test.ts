import { expect, it, onTestFinished, vi } from "vitest";
import { CommitBuffer } from "../../../src/storage/local/commit-buffer.js";

it("keeps its memory while commits need it, and lets it go after a burst", () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const buffer = new CommitBuffer((size) => new ArrayBuffer(size));
  const memoryAfter = (millis, size) => {
    vi.advanceTimersByTime(millis);
    const bytes = Buffer.alloc(size, 7);
    const [copy] = buffer.copy({ id: 1, records: new Map(), changes: [{ group: 0, bytes }], tables: [] }).changes;
    expect(bytes.equals(copy.bytes)).toBe(true);
    return copy.bytes.buffer;
  };
  const large = memoryAfter(0, 100_000);
  for (let second = 0; second < 20; second++) expect(memoryAfter(1000, 60_000) === large).toBe(true);
  for (let second = 0; second < 20; second++) memoryAfter(1000, 1000);
  const small = memoryAfter(1000, 1000);
  expect(small.byteLength).toBeLessThan(4000);
  expect(memoryAfter(20_000, 1000) === small).toBe(false);
});
