import type { StepName } from "../../graph/builder.js";
import { mapState } from "../../graph/state.js";
import type { Flow } from "../flow.js";
import { refuseRepeats } from "../grouping.js";
import { keyedProcess } from "../stateful.js";
import { LEFT, mergeSides, RIGHT, type Sided, unwrap } from "./sides.js";
import { addTo, bucketOf, drop, forEachIn, type Stamped } from "./time-buckets.js";

/** A right element matches if its time, less the left's, is from `from` to `to`, both included. */
export interface Interval {
  readonly from: number;
  readonly to: number;
}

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

  const slot = `buckets/${width}`;

  return keyedProcess(both, name, {
    state: { [slot]: mapState<number[], Stamped[] | number>() },
    timers: { drop: "event" },
    settings: { from, to },
    behindWatermark: "late",
    unwrap,
    onElement(sided, context) {
      const [side, value] = sided as Sided;
      const { timestamp } = context;
      const buckets = context.state[slot];
      const [first, last] = [timestamp + reach[side][0], timestamp + reach[side][1]];
      const pair = ([time, other]: Stamped): void =>
        context.emit(side === LEFT ? [value, other] : [other, value], Math.max(time, timestamp));
      for (let bucket = Math.floor(first / width); bucket * width <= last; bucket++)
        forEachIn(buckets, bucketOf(1 - side, bucket, width), first, last, pair);
      const own = Math.floor(timestamp / width);
      if (addTo(buckets, bucketOf(side, own, width), [timestamp, value]))
        context.timers.drop.tag(`${side},${own}`).set((own + 1) * width - 1 + reach[side][1]);
    },
    onTimer(_name, { state, tag }) {
      const [side, bucket] = (tag as string).split(",").map(Number);
      drop(state[slot], bucketOf(side, bucket, width));
    },
  });
}
