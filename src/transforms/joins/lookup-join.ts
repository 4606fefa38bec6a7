import { usageError } from "../../base/errors.js";
import { partOf, type StepName } from "../../graph/builder.js";
import { valueState } from "../../graph/state.js";
import { MAX_TIME } from "../../time/window.js";
import { isGlobal } from "../../time/window-fn.js";
import type { Flow } from "../flow.js";
import { keyedProcess } from "../stateful.js";
import { LEFT, mergeSides, type Sided, unwrap } from "./sides.js";

export interface LookupOptions {
  readonly time: "event" | "latest";
  readonly ttl: number | undefined;
}

/** Pairs each element with its key's row in `table`, a stream of new rows in which null or undefined deletes. */
export function lookupJoin(flow: Flow, table: Flow, name: StepName, { time, ttl }: LookupOptions): Flow {
  const { windowing } = flow.shape;
  if (!isGlobal(windowing.fn)) refuseWindows(name, windowing.fn.description);
  // A bounded table with no timestamps of its own is reference data: it has always been there.
  const restamp = table.shape.bounded && !table.shape.timed ? -MAX_TIME : undefined;
  const rows = table.add(partOf(name, "table"), { op: "window", restamp }, { windowing, repeatsOf: undefined });

  return keyedProcess(mergeSides(flow, rows, name), name, {
    state: { row: valueState<Row>({ ttl }) },
    timers: {},
    ordered: time === "event",
    rank: (sided) => ((sided as Sided)[0] === LEFT ? 1 : 0),
    behindWatermark: "process",
    unwrap,
    onElement(sided, context) {
      const [side, value] = sided as Sided;
      const { timestamp } = context;
      const { row } = context.state;
      const isDeletion = value === undefined || value === null;
      // Only the newest row is kept, so nothing can be said of a time before it. A key with no row may have had one.
      const isBehind = time === "event" && timestamp < context.watermark;
      if (isBehind && timestamp < (row.get()?.[0] ?? context.forgotten)) context.late();
      else if (side === LEFT) context.emit([value, row.get()?.[1]], timestamp);
      else {
        if (isDeletion) row.clear();
        else row.set([timestamp, value]);
        if (time === "event" && (isDeletion || ttl !== undefined)) context.forget(timestamp);
      }
    },
    // The row may have been written when it had no TTL.
    onUpgrade(context) {
      if (ttl !== undefined) context.forget(context.state.row.get()?.[0] ?? -Infinity);
    },
  });
}

type Row = [timestamp: number, value: unknown];

function refuseWindows(name: StepName, windows: string): never {
  throw usageError(
    "WINDOWS_DIFFER",
    `The step "${name.name}" looks rows up across all time, but its stream has the windows ${windows}. ` +
      "Put the window after it, or .window(globalWindow()) before it.",
  );
}
