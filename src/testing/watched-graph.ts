// A copy of a graph whose users' functions report the elements that they get and the promises that they return.

import type { AnyAggregator } from "../graph/aggregator.js";
import { changed } from "../graph/aggregator.js";
import type { Graph, Step } from "../graph/graph.js";
import type { ElementWatch } from "./element-watch.js";
import type { PendingCalls } from "./pending-calls.js";

function* thenCall(outputs: Iterable<unknown>, done: () => void): Generator<unknown> {
  try {
    yield* outputs;
  } finally {
    done();
  }
}

function watchedStep(step: Step, watch: ElementWatch, calls: PendingCalls): Step {
  /** With `lazy`, a generator or promise that `fn` returns may still change the element. */
  function lending<Context, Result>(fn: (value: unknown, context: Context) => Result, lazy = false): typeof fn {
    return (value, context) => {
      const done = watch.lend(step, value);
      try {
        const result = fn(value, context);
        if (lazy && result instanceof Promise) return result.finally(done) as Result;
        const isGenerator = lazy && Object.prototype.toString.call(result) === "[object Generator]";
        return isGenerator ? (thenCall(result as Iterable<unknown>, done) as Result) : result;
      } finally {
        done();
      }
    };
  }

  function watchedAggregator(aggregator: AnyAggregator): AnyAggregator {
    const add = lending((value, accumulator: unknown) => aggregator.add(accumulator, value));
    return changed(aggregator, { add: (accumulator, value) => add(value, accumulator) });
  }

  switch (step.op) {
    case "read":
      // The virtual clock starts at 0, and no timestamp counts as ahead of it.
      return { ...step, watermarks: { ...step.watermarks, maxAhead: Infinity } };
    case "map":
    case "filter":
    case "keyBy":
      return { ...step, fn: lending(step.fn) };
    case "async": {
      const call = lending(step.fn, true);
      const fn: typeof call = (value, context) => calls.track(step.name, call(value, context), step.timeout < Infinity);
      return { ...step, fn };
    }
    case "parDo": {
      const given = step.definition;
      const definition: typeof given = {
        setup: given.setup?.bind(given),
        startBundle: given.startBundle && ((context) => calls.track(step.name, given.startBundle?.(context))),
        process: lending(given.process.bind(given), true),
        finishBundle: given.finishBundle && ((context) => calls.track(step.name, given.finishBundle?.(context))),
        teardown: given.teardown?.bind(given),
      };
      return { ...step, definition };
    }
    case "process":
      return { ...step, definition: { ...step.definition, onElement: lending(step.definition.onElement, true) } };
    case "combine":
    case "running":
    case "sideInput": {
      const { aggregator } = step;
      if (!aggregator) return step;
      return { ...step, aggregator: watchedAggregator(aggregator) };
    }
    default:
      return step;
  }
}

export function watchedGraph(graph: Graph, watch: ElementWatch, calls: PendingCalls): Graph {
  return { ...graph, steps: graph.steps.map((step) => watchedStep(step, watch, calls)) };
}
