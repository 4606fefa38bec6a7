import type { StepName } from "../graph/builder.js";
import { valueState } from "../graph/state.js";
import type { Flow } from "./flow.js";
import { keyedProcess } from "./stateful.js";

/** Keeps each key's first element. The TTL runs from that element: repeats don't extend it. */
export function distinct(flow: Flow, name: StepName, ttl: number | undefined): Flow {
  return keyedProcess(flow, name, {
    state: { seen: valueState<true>({ ttl }) },
    timers: {},
    onElement(value, context) {
      if (context.state.seen.get()) return;
      context.state.seen.set(true);
      context.emit(value, context.timestamp);
    },
  });
}
