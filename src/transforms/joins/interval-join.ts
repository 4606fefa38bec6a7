import type { StepName } from "../../graph/builder.js";
import { mapState } from "../../graph/state.js";
import type { Flow } from "../flow.js";
import { refuseRepeats } from "../grouping.js";
import { keyedProcess } from "../stateful.js";
import { LEFT, mergeSides, RIGHT, type Sided, unwrap } from "./sides.js";

/** A right element matches if its time, less the left's, is from `from` to `to`, both included. */
export interface Interval {
  readonly from: number;
  readonly to: number;
}

type Stamped = [timestamp: number, value: unknown];

/**
 * Each side is kept in buckets of time, a few to the interval, so that a match reads little else and a bucket can be
 * dropped whole once the watermark says that nothing can match it any more.
 */
export function intervalJoin(left: Flow, right: Flow, name: StepName, { from, to }: Interval): Flow {
  const both = mergeSides(left, right, name);
  refuseRepeats(both, name);
  const width = Math.max(Math.ceil((to - from) / 4), 1);
  /** Per side: where its partners lie, counted from its own time. */
  const reach = { [LEFT]: [from, to], [RIGHT]: [-to, -from] };

  // The width is in the name, so that a changed interval is seen as changed state.
  const slot = `buckets/${width}`;

  return keyedProcess(both, name, {
    state: { [slot]: mapState<[side: number, bucket: number], Stamped[]>() },
    timers: { drop: "event" },
    behindWatermark: "late",
    unwrap,
    onElement(sided, context) {
      const [side, value] = sided as Sided;
      const { timestamp } = context;
      const buckets = context.state[slot];
      const [first, last] = [timestamp + reach[side][0], timestamp + reach[side][1]];
      for (let bucket = Math.floor(first / width); bucket * width <= last; bucket++) {
        for (const [time, other] of buckets.get([1 - side, bucket]) ?? []) {
          if (time < first || time > last) continue;
          context.emit(side === LEFT ? [value, other] : [other, value], Math.max(time, timestamp));
        }
      }
      const own = Math.floor(timestamp / width);
      const held = buckets.get([side, own]) ?? [];
      if (held.push([timestamp, value]) === 1) {
        context.timers.drop.tag(`${side},${own}`).set((own + 1) * width - 1 + reach[side][1]);
      }
      buckets.set([side, own], held);
    },
    onTimer(_name, { state, tag }) {
      state[slot].delete((tag as string).split(",").map(Number) as [number, number]);
    },
  });
}
