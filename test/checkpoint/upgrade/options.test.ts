// Each option of each stateful step, changed across a restart.
import * as m from "millrace";
import { harness } from "millrace/testing";
import { describe, expect, it } from "vitest";
import { checkManifest } from "../../../src/bridge/state-fit.js";
import { manifestOf } from "../../../src/checkpoint/manifest.js";
import { compare } from "../../../src/checkpoint/upgrade/compare.js";
import { withStoredState } from "../../../src/storage/local/stored-state.js";
import { graphAround } from "../../../src/testing/transform-graph.js";
import { project } from "../../support/project.js";
import { feed, ledger, runThrough, startJob } from "../../support/steered-job.js";

const name = "step";
const keyed = (s) => s.keyBy(() => "k");
const windowed = (s, options?, fn = m.fixed(10)) => keyed(s).window(fn, options);
const counts = (options?, fn?) => (s, _) => windowed(s, options, fn).combine(m.count(), { name });
const folds = (aggregator) => (s, _) => windowed(s).combine(aggregator, { name });
const runs = (aggregator) => (s, _) => keyed(s).running(aggregator, { name });
const batches = (size, options?) => (s, _) => keyed(s).groupIntoBatches(size, { name, ...options });
const firsts = (ttl?) => (s, _) => keyed(s).distinct({ name, ttl });
const joins = (type) => (l, r) => windowed(l).join(windowed(r), { name, type });
const coGroups = (l, r) => windowed(l).coGroup(windowed(r), { name });
const near = (from, to) => (l, r) => keyed(l).intervalJoin(keyed(r), { name, from, to });
const looksUp = (options?) => (l, r) => keyed(l).lookupJoin(keyed(r), { name, ...options });
const views = (aggregator, waitFor?) => (l, r) => l.withSideInput(r, aggregator, { name, waitFor });
const swapped = (transform) => (l, r) => transform(r, l);
const processes = (options) => (s, _) =>
  keyed(s).process({
    name,
    timers: { later: "processing" },
    onElement: (_, { timers }) => void timers.later.setAfter(100),
    onTimer: () => ["timer"],
    ...options,
  });
const keeps = (aggregator) => processes({ state: { best: m.combiningState(aggregator) } });
const halves = (swap, named) => (s, _) => {
  const [odd, even] = ["odd", "even"].map((half, n) =>
    s.filter((x) => x % 2 !== n, { name: named ? half : undefined }),
  );
  const [l, r] = [windowed(odd), windowed(even)];
  return swap ? r.join(l, { name }) : l.join(r, { name });
};
const early = (trigger, accumulate?) => ({ trigger: m.afterWatermark({ early: trigger }), accumulate });
const everyTwo = m.afterCount(2);

const REFUSED = [
  ["the windows", counts(), counts({}, m.fixed(20)), "fixed(20ms)"],
  ["the windows' offset", counts(), counts({}, m.fixed(10, { offset: 1 })), "offset"],
  ["accumulate, off", counts(early(everyTwo)), counts(early(everyTwo, false)), "accumulate was true"],
  ["accumulate, on", counts(early(everyTwo, false)), counts(), "accumulate was false"],
  [
    "accumulate, with lateness",
    counts({ allowedLateness: 5 }),
    counts({ allowedLateness: 5, accumulate: false }),
    "accumulate",
  ],
  ["keyed to unkeyed", counts(), (s) => s.window(m.fixed(10)).combine(m.count(), { name }), "no longer keyed"],
  ["unkeyed to keyed", (s, _) => s.window(m.fixed(10)).combine(m.count(), { name }), counts(), "now keyed"],
  ["a larger top", folds(m.top(2)), folds(m.top(3)), "top(3)"],
  ["a larger top inside all", folds(m.all({ "top(9)": m.top(2) })), folds(m.all({ "top(9)": m.top(3) })), "top(3)"],
  ["a larger running top", runs(m.top(2)), runs(m.top(3)), "top(3)"],
  ["a larger top in state", keeps(m.top(2)), keeps(m.top(3)), "top(3)"],
  ["a precision", folds(m.approxDistinct()), folds(m.approxDistinct(undefined, { precision: 8 })), "approxDistinct(8)"],
  ["another field of all", folds(m.all({ a: m.sum() })), folds(m.all({ a: m.sum(), b: m.count() })), "aggregator"],
  ["a renamed field of all", folds(m.all({ "top(2)": m.sum() })), folds(m.all({ "top(1)": m.sum() })), "aggregator"],
  ["a running aggregator", runs(m.min()), runs(m.max()), "aggregator was min"],
  ["ordered, on", processes({}), processes({ ordered: true }), "now ordered"],
  ["ordered, off", processes({ ordered: true }), processes({}), "no longer ordered"],
  ["a timer's domain", processes({}), processes({ timers: { later: "event" } }), "now on event time"],
  ["join to coGroup", joins("inner"), coGroups, "now coGroup()"],
  ["a join's sides", joins("inner"), swapped(joins("inner")), "changed places"],
  ["a coGroup's sides", coGroups, swapped(coGroups), "changed places"],
  ["named sides from one source", halves(false, true), halves(true, true), "changed places"],
  ["unnamed sides from one source", halves(false, false), halves(true, false), "changed places"],
  ["an interval's sides", near(-4, 4), swapped(near(-4, 4)), "changed places"],
  ["an interval of the same length", near(0, 8), near(4, 12), '"from" was 0ms, and is now 4ms'],
  ["a slightly longer interval", near(0, 7), near(0, 8), '"to" was 7ms'],
  ["a lookup's sides", looksUp(), swapped(looksUp()), "changed places"],
  ["a lookup's time, to latest", looksUp(), looksUp({ time: "latest" }), 'now "latest"'],
  ["a lookup's time, to event", looksUp({ time: "latest" }), looksUp(), 'now "event"'],
  ["a view's aggregator", views(m.sum()), views(m.count()), "aggregator was sum"],
  ["a side input's sides", views(m.sum(), "first"), swapped(views(m.sum(), "first")), "changed places"],
  ["waitFor, to the end", views(m.sum(), "first"), views(m.sum(), "end"), 'waitFor was "first"'],
  ["waitFor, from the end", views(m.sum(), "end"), views(m.sum(), "nothing"), 'waitFor was "end"'],
];

const fourthAndEnd = async (h) => {
  await h.push(4, 4);
  await h.end();
};
const tenLater = (h) => h.advanceClock(10);
const tenLaterAndFourth = (h) => tenLater(h).then(() => fourthAndEnd(h));
const afterTen = m.afterDelay(10);
/** The old code has had 1, 2 and 3. True marks what needs stored entries rewritten, which a cluster refuses. */
const KEPT = [
  ["an early trigger on the clock", counts(), counts(early(afterTen)), tenLater, [3], true],
  ["the same, in sessions", counts({}, m.sessions(5)), counts(early(afterTen), m.sessions(5)), tenLater, [3], true],
  [
    "the same, in sliding windows",
    counts({}, m.sliding(20, 10)),
    counts(early(afterTen), m.sliding(20, 10)),
    tenLater,
    [3, 3],
    true,
  ],
  ["a shorter delay", counts(early(m.afterDelay("1h"))), counts(early(afterTen)), tenLater, [3], true],
  ["a longer delay", counts(early(afterTen)), counts(early(m.afterDelay("1h"))), tenLaterAndFourth, [4]],
  ["no early trigger", counts(early(afterTen)), counts(), tenLaterAndFourth, [4]],
  ["a lower count", counts(early(m.afterCount(9))), counts(early(everyTwo)), tenLater, [3]],
  ["accumulate, where no window has fired", counts(), counts({ accumulate: false }), fourthAndEnd, [4]],
  [
    "a longer lateness",
    counts(),
    counts({ allowedLateness: 50 }),
    (h) => h.advanceWatermark(20).then(() => fourthAndEnd(h)),
    [3, 4],
  ],
  [
    "a shorter lateness",
    counts({ allowedLateness: 50 }),
    counts(),
    (h) => h.advanceWatermark(20).then(() => fourthAndEnd(h)),
    [3],
  ],
  ["a smaller top", folds(m.top(3)), folds(m.top(2)), fourthAndEnd, [[4, 3]]],
  ["a smaller running top", runs(m.top(3)), runs(m.top(1)), fourthAndEnd, [[4]]],
  ["other fractions", folds(m.approxQuantiles([0.5])), folds(m.approxQuantiles([0, 1])), fourthAndEnd, [[1, 4]]],
  [
    "the order of all's fields",
    folds(m.all({ a: m.min(), b: m.max() })),
    folds(m.all({ b: m.max(), a: m.min() })),
    fourthAndEnd,
    [{ a: 1, b: 4 }],
  ],
  ["atEnd, to drop", processes({}), processes({ atEnd: "drop" }), fourthAndEnd, []],
  ["atEnd, to fire", processes({ atEnd: "drop" }), processes({}), (h) => h.end(), ["timer"]],
  [
    "a smaller batch",
    batches(9),
    batches(2),
    fourthAndEnd,
    [
      [1, 2],
      [3, 4],
    ],
  ],
  ["a smaller batch, with nothing more", batches(9), batches(2), (h) => h.end(), [[1, 2], [3]]],
  ["a larger batch", batches(4), batches(9), (h) => h.push(4, 4), []],
  ["maxBytes, set", batches(9), batches(9, { maxBytes: 1 }), fourthAndEnd, [[1], [2], [3], [4]]],
  ["maxBytes, lower", batches(9, { maxBytes: 99 }), batches(9, { maxBytes: 1 }), fourthAndEnd, [[1], [2], [3], [4]]],
  ["maxWait, set", batches(9), batches(9, { maxWait: 10 }), tenLater, [[1, 2, 3]], true],
  ["maxWait, shorter", batches(9, { maxWait: "1h" }), batches(9, { maxWait: 10 }), tenLater, [[1, 2, 3]], true],
  ["a ttl, set", firsts(), firsts(10), tenLaterAndFourth, [4], true],
  ["a ttl, shorter", firsts("1h"), firsts(10), tenLaterAndFourth, [4], true],
  ["a ttl, removed", firsts(10), firsts(), tenLaterAndFourth, []],
  ["a join's type", joins("inner"), joins("left"), (h) => h.end(), [1, 2, 3].map((n) => [n, undefined])],
  [
    "stateless steps on a join's side",
    joins("left"),
    (l, r) => joins("left")(l, keyed(r.map(String))),
    (h) => h.end(),
    [1, 2, 3].map((n) => [n, undefined]),
  ],
  ["waitFor, to nothing", views(m.sum(), "first"), views(m.sum(), "nothing"), tenLater, [1, 2, 3].map((n) => [n, 0])],
];

const BOUNDED = [false, true];
const onCluster = (before, after) => () => {
  const [old, now] = [before, after].map((transform) => graphAround(transform, BOUNDED)());
  checkManifest(now, manifestOf(old), false);
};
async function started(transform) {
  const h = harness(transform, { bounded: BOUNDED });
  await h.pushAll([1, 2, 3], Number);
  h.take();
  return h;
}

describe("a changed option", () => {
  it.each(REFUSED)("is refused, and the old code can go on: %s", async (_, before, after, words) => {
    const h = await started(before);
    await expect(h.restart({ transform: after })).rejects.toMatchObject({
      code: "ORPHANED_STATE",
      message: expect.stringContaining(words),
    });
    expect(onCluster(before, after)).toThrow(words);
    const unchanged = await started(before);
    await h.restart({ transform: before });
    await Promise.all([h, unchanged].map(fourthAndEnd));
    expect(h.take()).toEqual(unchanged.take());
  });

  it.each(REFUSED)("starts the step empty if state may be dropped: %s", async (_, before, after) => {
    const h = await started(before);
    await h.restart({ transform: after, allowDroppedState: true });
    const fresh = harness(after, { bounded: BOUNDED });
    await Promise.all([h, fresh].map(fourthAndEnd));
    expect(h.take()).toEqual(fresh.take());
  });

  it.each(KEPT.map((row) => [row[0], row]))("gives the right result: %s", async (_, row) => {
    const [, before, after, goOn, expected, needsRewrite] = row;
    const h = await started(before);
    await h.restart({ transform: after });
    await goOn(h);
    expect(h.take()).toEqual(expected);
    if (needsRewrite) expect(onCluster(before, after)).toThrow("give the step a new name");
    else onCluster(before, after)();
  });
});

describe("on a state folder", () => {
  const jobOf = (input, out, options, transform) => (p) => {
    // This one keeps the job from finishing.
    p.read(feed().source, { name: "other" }).forEach(() => {});
    transform(p.read(input.source, { name: "in", idle: "hold", ...options })).write(out.sink, { name: "out" });
  };
  const findingsOf = (state, build) =>
    withStoredState(state, async (store) => compare(m.pipeline("job", build).toGraph({}), store).findings);
  const timed = { timestamp: Number };

  it.each([
    ["timestamps are added", {}, timed, "now have timestamps"],
    ["timestamps are removed", timed, {}, "no longer have timestamps"],
    ["a limit that was reached is raised", { limit: 3 }, { limit: 5 }, "its limit was 3, and is now 5"],
    ["a limit that was reached is removed", { limit: 3 }, {}, "is now gone"],
  ])("check and the start refuse it when %s", async (_, before, after, words) => {
    const [state, input, out] = [project(), feed(1, 2, 3), ledger()];
    await runThrough(input, jobOf(input, out, before, counts()), { state });
    const changed = jobOf(input, out, after, counts());
    expect(await findingsOf(state, changed)).toContainEqual(
      expect.objectContaining({ fate: "orphaned", detail: expect.stringContaining(words) }),
    );
    await expect(startJob(changed, { state }).done).rejects.toThrow(words);
  });

  it.each([
    ["a limit that wasn't reached is raised", { limit: 4 }, { limit: 5 }, 5],
    ["a limit is lowered below what was read", { limit: 9 }, { limit: 2 }, 3],
    ["maxDelay and maxAhead change", { limit: 6 }, { limit: 6, maxDelay: 0, maxAhead: 1 }, 6],
  ])("the job goes on when %s", async (_, before, after, total) => {
    const [state, input, out] = [project(), feed(1, 2, 3), ledger()];
    await runThrough(input, jobOf(input, out, { ...timed, ...before }, counts()), { state });
    input.push(4, 5, 6, 7);
    startJob(jobOf(input, out, { ...timed, ...after }, counts()), { state });
    await expect.poll(() => out.values, { timeout: 30_000 }).toEqual([total]);
  });

  it.each([
    ["trigger", counts(), counts(early(afterTen)), [3]],
    ["maxWait", batches(9), batches(9, { maxWait: 10 }), [[1, 2, 3]]],
  ])("a key that never comes again gets the new %s", async (_, before, after, expected) => {
    const [state, input, out] = [project(), feed(1, 2, 3), ledger()];
    await runThrough(input, jobOf(input, out, timed, before), { state });
    startJob(jobOf(input, out, timed, after), { state });
    await expect.poll(() => out.values, { timeout: 30_000 }).toEqual(expected);
  });
});
