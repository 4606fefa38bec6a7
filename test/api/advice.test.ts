// Each pipeline is refused or stopped, and then changed as its message says.
import * as m from "millrace";
import { harness } from "millrace/testing";
import { describe, expect, it } from "vitest";
import { startJob } from "../support/steered-job.js";

const keyed = (s) => s.keyBy(() => "k");
const early = (s, accumulate) =>
  keyed(s).window(m.fixed(10), { trigger: m.afterWatermark({ early: m.afterCount(1) }), accumulate });

async function resultOf(transform) {
  const h = harness((s) => transform(s));
  await h.pushAll([1, 2, 3], Number);
  await h.end();
  return h.take();
}

describe("the advice of a refusal gives the right result", () => {
  it.each([
    ['.window(fixed("1m"))', (s) => s.combine(m.sum()), (s) => s.window(m.fixed("1m")).combine(m.sum()), [6]],
    ["running()", (s) => keyed(s).combine(m.sum()), (s) => keyed(s).running(m.sum()), [1, 3, 6]],
    [
      "accumulate: false",
      (s) => early(s, true).combine(m.sum()).window(m.fixed(99)).combine(m.sum()),
      (s) => early(s, false).combine(m.sum()).window(m.fixed(99)).combine(m.sum()),
      [6],
    ],
    [
      "the same window()",
      (s) => s.merge(s.window(m.fixed(9))),
      (s) =>
        s
          .window(m.fixed(9))
          .merge(s.window(m.fixed(9)))
          .combine(m.sum()),
      [12],
    ],
    [
      "before the window",
      (s) => keyed(s).window(m.sessions(5)).distinct(),
      (s) => keyed(s).distinct().window(m.sessions(5)).combine(m.sum()),
      [1],
    ],
    [
      ".window(globalWindow())",
      (s) => keyed(s).window(m.fixed(9)).lookupJoin(keyed(s)),
      (s) => keyed(s).window(m.fixed(9)).window(m.globalWindow()).lookupJoin(keyed(s)).map(String),
      ["1,1", "2,2", "3,3"],
    ],
    ["call keyBy", (s) => s.running(m.sum()), (s) => keyed(s).running(m.sum()), [1, 3, 6]],
    ["use mapAsync", (s) => s.map(async (n) => n), (s) => s.mapAsync(async (n) => n), [1, 2, 3]],
  ])("%s", async (advice, wrong, advised, right) => {
    await expect(resultOf(wrong)).rejects.toThrow(advice);
    expect(await resultOf(advised)).toEqual(right);
  });
});

it("a job that a bad record has stopped goes on past it once it reads p.failures", async () => {
  const totals = [];
  const build = (p) =>
    p
      .read(m.fromValues([1, null, 3]))
      .combine(m.sum())
      .forEach((total) => void totals.push(total));
  await expect(startJob(build).done).rejects.toThrow("read p.failures");
  await startJob((p) => [build(p), p.failures.forEach(({ input }) => void totals.push(input))]).done;
  expect(totals).toEqual([null, 4]);
});

it("an element that was late counts with a higher maxDelay or allowedLateness", async () => {
  async function lastCount(maxDelay, allowedLateness) {
    const counts = [];
    const job = startJob((p) =>
      p
        .read(m.fromValues([1, 20, 2]), { timestamp: Number, maxDelay })
        .window(m.fixed(10), { allowedLateness })
        .combine(m.count())
        .forEach((n, { window }) => void (window.start === 0 && counts.push(n))),
    );
    await job.done;
    return [counts.at(-1), job.logged.some((line) => line.includes("Raise maxDelay or allowedLateness"))];
  }
  expect([await lastCount(0, 0), await lastCount(20, 0), await lastCount(0, 20)]).toEqual([
    [1, true],
    [2, false],
    [2, false],
  ]);
});

describe("panes that can't take each other's place", () => {
  const counts = (p, accumulate) =>
    early(p.read(m.fromValues([1, 2, 3]), { timestamp: Number }), accumulate).combine(m.count());

  it.each([
    ["a filter", (s) => s.filter((n) => n > 0), /drops a pane/],
    ["a key from the value", (s) => s.keyBy((n) => n > 1), /different keys/],
  ])("are warned of, and counted right with accumulate: false: %s", async (_, between, warning) => {
    for (const accumulate of [true, false]) {
      const totals = [];
      const job = startJob((p) =>
        between(counts(p, accumulate))
          .running(m.sum())
          .forEach((n) => void totals.push(n)),
      );
      await job.done;
      expect(job.logged.filter((line) => warning.test(line))).toHaveLength(accumulate ? 1 : 0);
      if (!accumulate) expect(totals.at(-1)).toBe(3);
    }
  });

  it("are refused in an upgrade that takes the early trigger away", async () => {
    const h = harness((s) => early(s, true).combine(m.count()).running(m.sum()));
    await h.push(1, 1);
    const once = (s) => keyed(s).window(m.fixed(10)).combine(m.count()).running(m.sum());
    await expect(h.restart({ transform: once })).rejects.toThrow("would be counted again");
  });
});

it("the log says when the end of the input cuts a timer short", async () => {
  const again = (_, { timers }) => timers.tick.setAfter(5);
  const job = startJob((p) =>
    keyed(p.read(m.fromValues([1]))).process({ timers: { tick: "event" }, onElement: again, onTimer: again }),
  );
  await job.done;
  expect(job.logged.filter((line) => line.includes('its timer "tick" is not set again'))).toHaveLength(1);
});
