import fc from "fast-check";
import { afterDelay, count, fixed, globalWindow, valueState } from "millrace";
import { harness, simulate } from "millrace/testing";
import { describe, expect, it } from "vitest";
import { inAnyOrder, seeded } from "../support/scenario.js";

/** Each value fails its first attempt, so its call is unfinished for `delay`. */
const retried = (s, delay) =>
  s.mapAsync(async (value, { attempt }) => (attempt === 1 ? Promise.reject(new Error("busy")) : value), {
    retry: { attempts: 2, delay },
  });

const delayed = (s, by) =>
  s.keyBy(String).process({
    state: { value: valueState() },
    timers: { due: "processing" },
    onElement(value, { state, timers }) {
      state.value.set(value);
      timers.due.setAfter(by);
    },
    onTimer: (_, { state }) => [state.value.get()],
  });

const triggered = (s, by) =>
  s
    .keyBy(String)
    .window(globalWindow(), { trigger: afterDelay(by), accumulate: false })
    .combine(count())
    .map((_, { key }) => Number(key));

const batched = (s, by) =>
  s
    .keyBy(String)
    .groupIntoBatches(9, { maxWait: by })
    .flatMap((batch) => [...batch]);

describe("from a barrier's arrival to its cut", () => {
  it("no timer fires, however long the checkpoint takes, and it fires afterwards", async () => {
    const h = harness((s) => delayed(s, 50).map((value, { timestamp }) => [value, timestamp]));
    await h.push(1);
    await h.checkpoint({ takes: 100 });
    expect([h.now, h.take()]).toEqual([100, [[1, 0]]]);
    // The checkpoint holds the timer and not its output, so a crash neither loses nor repeats that.
    await h.crash();
    await h.end();
    expect(h.take()).toEqual([]);
  });

  it("nothing is lost between any steps that act on the clock and any calls, whatever the clock does", async () => {
    const step = fc.tuple(
      fc.constantFrom(retried, retried, delayed, triggered, batched),
      fc.integer({ min: 1, max: 200 }),
    );
    const action = fc.oneof(
      fc.constant({ push: true }),
      fc.record({ wait: fc.nat(150) }),
      fc.record({ takes: fc.nat(300) }),
      fc.record({ workers: fc.integer({ min: 1, max: 3 }) }),
      fc.constant({ crash: true }),
    );
    const property = fc.asyncProperty(
      fc.array(step, { minLength: 2, maxLength: 4 }),
      fc.array(action, { minLength: 4, maxLength: 14 }),
      fc.constantFrom("finish", "store"),
      async (steps, actions, calls) => {
        const h = harness((s) => steps.reduce((above, [add, by]) => add(above, by), s), { calls });
        const pushed = [];
        for (const { push, wait, takes, workers } of [{ push: true }, ...actions]) {
          if (push) await h.push(pushed.push(pushed.length + 1));
          else if (wait !== undefined) await h.advanceClock(wait);
          else if (takes !== undefined) await h.checkpoint({ takes });
          else await (workers ? h.restart({ workers }) : h.crash());
        }
        await h.end();
        expect([inAnyOrder(h.take()), h.failures(), h.late()]).toEqual([inAnyOrder(pushed), [], []]);
      },
    );
    await fc.assert(property, seeded(150));
  });
});

describe("simulate", () => {
  const values = [1, 2, 3, 4, 5, 6];

  it("moves the clock, so that timers fire before the input ends", async () => {
    const times = new Set();
    const noting = (s) =>
      s.keyBy(String).process({
        timers: { t: "processing" },
        onElement: (_, { timers }) => timers.t.setAfter(5),
        onTimer: (_, { now }) => void times.add(now > 0),
      });
    await simulate(noting, values, { clock: 0 });
    expect([...times]).toEqual([false]);
    await simulate(noting, values);
    expect([...times]).toEqual([false, true]);
  });

  it("agrees with itself on timers, triggers and retries above a window", async () => {
    const chain = (s) =>
      retried(delayed(retried(s, 30), 50), 1000)
        .keyBy(() => "all")
        .window(fixed(1e9))
        .combine(count());
    expect(await simulate(chain, values, { seed: 3 })).toEqual([6]);
  });

  it("finds a result that is lost only when the clock moves and the job restarts", async () => {
    const forgetful = (s) => {
      let seenAt = 0;
      return s
        .keyBy(() => "k")
        .process({
          *onElement(_, { now }) {
            yield now > 0 && seenAt > 0;
            seenAt = now;
          },
        });
    };
    expect(await simulate(forgetful, values, { clock: 0 })).toEqual(values.map(() => false));
    await expect(simulate(forgetful, values)).rejects.toThrow(/(a pause of|that takes) \d/);
  });
});
