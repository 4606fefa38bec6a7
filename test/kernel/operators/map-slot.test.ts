import { mapState } from "millrace";
import { harness } from "millrace/testing";
import { expect, test, vi } from "vitest";
import { MapAccess } from "../../../src/state/paged-map.js";

test("the size of a large map with a TTL is exact, and takes a sweep only when something may have expired", async () => {
  const sweep = vi.spyOn(MapAccess.prototype, "sweep");
  const h = harness((s) =>
    s
      .flatMap((first) => Array.from({ length: 1000 }, (_, i) => first + i))
      .keyBy(() => "key")
      .process({
        state: { seen: mapState({ ttl: 1000 }) },
        onElement(n, { state }) {
          state.seen.set(n, true);
          return [state.seen.size];
        },
      }),
  );
  await h.push(0);
  expect(h.take().at(-1)).toBe(1000);
  expect(sweep.mock.calls.length).toBeLessThan(3);
  sweep.mockRestore();
  for (const [first, wait, size] of [
    [1000, 10, 2000],
    [2000, 990, 2000],
    [3000, 10, 2000],
  ]) {
    await h.advanceClock(wait);
    await h.push(first);
    expect(h.take().at(-1)).toBe(size);
  }
});
