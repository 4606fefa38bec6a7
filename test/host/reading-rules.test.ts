import { count, fixed, latest, pipeline, sequence, sum } from "millrace";
import { describe, expect, it } from "vitest";
import { readerOf, readingRules } from "../../src/graph/order.js";
import { FirstBacklog } from "../../src/host/sources/first-backlog.js";
import { liveTopic } from "../support/live-topic.js";

const { source } = liveTopic([]);
const graphOf = (build, options?, from = source) => pipeline("p", (p) => build(p.read(from, options), p)).toGraph({});
const asSide = (aggregator) => (side, p) => p.read(source).withSideInput(side, aggregator);
const running = (s) => s.keyBy(String).running(sum());

it.each([
  ["counts", (s) => s.window(fixed(1)).combine(count()), {}, [1, 1]],
  ["running totals", running, {}, [0, 1]],
  ["running totals by time", running, { timestamp: Number }, [1, 1]],
  ["a view that needs order", asSide(latest()), { timestamp: Number }, [0, 0]],
  ["a view that doesn't", asSide(sum()), {}, [1, 1]],
])("for %s, a second file and a second partition go to the right workers", (_, build, options, readers) => {
  const graph = graphOf(build, options);
  const [read] = graph.steps;
  expect([true, false].map((finite) => readerOf(read, readingRules(graph, read), { finite }, 1, 2))).toEqual(readers);
});

describe("a source's first backlog", () => {
  function backlogOf(finite, from = source) {
    const warnings = [];
    const splits = [{ id: "0", finite, finished: false }];
    const backlog = new FirstBacklog(graphOf(() => {}, {}, from).steps[0], splits, {
      warn: (text) => warnings.push(text),
    });
    const after = (batch, now = 0) => {
      backlog.note("0", { behind: true, ...batch }, now);
      return backlog.isRead;
    };
    return { backlog, after, warnings };
  }

  it("ends with the first lag, though the producer is faster than the job", () => {
    const { after } = backlogOf(false);
    expect([5, 9, 14].map((lag) => after({ records: 3, lag }))).toEqual([false, false, true]);
  });

  it("is all of a file, however long that takes", () => {
    const { after } = backlogOf(true);
    expect([after({ records: 3 }), after({ records: 3 }, 1e9), after({ behind: false })]).toEqual([false, false, true]);
  });

  it("is given up with a warning where a split never catches up and tells no lag", () => {
    const { after, warnings } = backlogOf(false);
    expect([0, 599_999, 600_000].map((now) => after({ records: 3 }, now))).toEqual([false, false, true]);
    expect(warnings).toHaveLength(1);
  });

  it("is empty for a sequence", () => expect(backlogOf(false, sequence()).backlog.isRead).toBe(true));
});
