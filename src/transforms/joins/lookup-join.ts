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
      const { row } = context.state;
      if (side === LEFT) context.emit([value, row.get()?.[1]], context.timestamp);
      // A row that comes late must not replace a newer one.
      else if (time === "event" && context.timestamp < (row.get()?.[0] ?? -Infinity)) return;
      else if (value === undefined || value === null) row.clear();
      else row.set([context.timestamp, value]);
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
