import { afterCount, afterWatermark, aggregator, count, sessions, sum, valueState } from "millrace";
import { simulate } from "millrace/testing";
import { describe, expect, it } from "vitest";

const numbers = [1, 2, 3, 4, 5, 6, 7, 8];
const faultOf = (...args) => simulate(...args).catch((error) => error);

describe("simulate", () => {
  it("gives the result of a transform that is right under every schedule", async () => {
    const result = await simulate((s) => s.keyBy((n) => n % 2).combine(sum()), numbers, { seed: 1, runs: 20 });
    expect(result.sort()).toEqual([16, 20]);
  });

  it("compares only the last of accumulating panes", async () => {
    const trigger = afterWatermark({ early: afterCount(1) });
    const transform = (s) => s.window(sessions(10), { trigger }).combine(count());
    expect(await simulate(transform, [0, 18, 9, 50], { timestamp: (t) => t, maxDelay: 20, runs: 10 })).toEqual([3, 1]);
  });

  it("finds that a bundle's size shows in the result, with a single cut", async () => {
    const bundles = (s) => s.parDo({ process() {}, finishBundle: () => ["bundle"] });
    expect(await faultOf(bundles, numbers)).toMatchObject({
      code: "RESULT_DIFFERS",
      schedule: { workers: 1, tinyMemory: false, events: [{ after: 1, type: "batch" }] },
      unexpected: ["bundle"],
    });
  });

  it("finds a wrong merge, which takes two workers", async () => {
    const lossy = aggregator({ create: () => 0, add: (a, n) => a + n, merge: (_, other) => other, result: (a) => a });
    const { schedule, message } = await faultOf((s) => s.combine(lossy), numbers);
    expect(schedule).toEqual({ workers: 2, tinyMemory: false, events: [{ after: 1, type: "batch" }] });
    expect(message).toMatch(/With 2 workers, a new batch after 1 element, it lacks \[ 36 \]/);
  });

  it("finds state that is kept outside of checkpoints", async () => {
    const forgetful = (s) => {
      let total = 0;
      return s
        .keyBy(() => 0)
        .process({
          *onElement(n) {
            total += n;
            yield total;
          },
        });
    };
    const { schedule } = await faultOf(forgetful, numbers);
    expect(schedule.workers).toBe(1);
    expect(schedule.events.map(({ type }) => type).join()).toMatch(/^(rescale|checkpoint,crash)$/);
  });

  it("finds state that can't be stored, and gives the same schedule for the same seed", async () => {
    const unstorable = (s) =>
      s.keyBy(() => 0).process({ state: { f: valueState() }, onElement: (_, { state }) => state.f.set(() => {}) });
    const [first, second] = [
      await faultOf(unstorable, numbers, { seed: 7 }),
      await faultOf(unstorable, numbers, { seed: 7 }),
    ];
    expect(first.message).toMatch(/it fails.*In the state "f"/);
    expect(second.schedule).toEqual(first.schedule);
  });
});
