import { afterCount, all, count, fixed, fromValues, latest, pipeline, sessions, toList, toMap } from "millrace";
import { describe, expect, it } from "vitest";
import { fingerprint } from "../../src/graph/fingerprint.js";
import { parallelismOf } from "../../src/graph/order.js";
import { plan } from "../../src/graph/plan.js";

const graphOf = (steps) => pipeline("p", (p) => steps(p.read(fromValues([])), p)).toGraph({});
const planOf = (steps) => plan(graphOf(steps), { parallel: true });
const stagesOf = (steps) => planOf(steps).stages.map((stage) => stage.steps.map(({ kind }) => kind).join());

describe("the planner", () => {
  it("cuts a stage only where the key changes", () => {
    const steps = (s) => s.keyBy(String).distinct().map(String).running(count()).keyBy(String).distinct();
    expect(stagesOf(steps)).toEqual(["read,keyBy", "distinct,map,running,keyBy", "distinct"]);
  });

  it("leads every edge forward, even if p.failures and p.late are read first", () => {
    const { edges } = planOf((s, p) => p.failures.merge(p.late.map(String), s.keyBy(String).distinct()).print());
    expect(edges.filter(({ fromStage = -1, toStage }) => fromStage >= toStage)).toEqual([]);
    expect(edges.filter(({ from }) => from === "failures")).toHaveLength(3);
  });

  it.each([
    [true, "in plain windows", (s) => s.window(fixed(1)).combine(count())],
    [true, "for the latest value", (s) => s.combine(latest())],
    [false, "for a list", (s) => s.combine(all({ list: toList() }))],
    [false, "under a counting trigger", (s) => s.window(fixed(1), { trigger: afterCount(2) }).combine(count())],
    [false, "in sessions", (s) => s.window(sessions(1)).combine(count())],
    [false, "if p.late is read", (s, p) => [s.window(fixed(1)).combine(count()), p.late.print()]],
  ])("folds before the shuffle: %s %s", (folds, _, steps) => {
    expect(planOf(steps).edges.some(({ preCombine }) => preCombine)).toBe(folds);
  });

  it.each([
    [4, (s) => s.combine(count())],
    [1, (s) => s.combine(toList())],
    [1, (s) => s.combine(all({ n: count(), last: latest() }))],
    [1, (s, p) => p.read(fromValues([])).withSideInput(s, toMap(String))],
    [1, (s, p) => p.read(fromValues([])).keyBy(String).lookupJoin(s.keyBy(String))],
    [4, (s, p) => s.keyBy(String).lookupJoin(p.read(fromValues([])).keyBy(String))],
    [1, (s) => s.keyBy(String).process({ ordered: true, onElement() {} })],
    [1, (s) => s.keyBy(String).running(count())],
    [1, (s) => s.keyBy(String).distinct()],
  ])("cuts a sequence into %d for four workers, by whether its order shows", (splits, steps) => {
    const graph = graphOf(steps);
    expect(parallelismOf(graph, graph.steps[0], 4)).toBe(splits);
  });
});

describe("names", () => {
  it("count only the unnamed steps of a kind, under the prefix of apply", () => {
    const once = (s) => s.distinct();
    const { steps } = graphOf((s) =>
      s.keyBy(String).distinct({ name: "a" }).apply(once).apply(once, { name: "b" }).apply(once),
    );
    expect(steps.slice(2).map(({ name }) => name)).toEqual(["a", "distinct-1", "b/distinct-1", "distinct-2"]);
  });

  it("and windows decide the fingerprint", () => {
    const of = (size, name) => fingerprint(graphOf((s) => s.window(fixed(size), { name })));
    expect(new Set([of("1s", "a"), of(1000, "a"), of("2s", "a"), of("1s", "b")]).size).toBe(3);
  });
});
