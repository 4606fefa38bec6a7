import { encodeValue } from "../codecs/value.js";
import type { StepName } from "../graph/builder.js";
import type { CoreContext } from "../graph/process.js";
import { listState, valueState } from "../graph/state.js";
import type { Flow } from "./flow.js";
import { refuseRepeats } from "./grouping.js";
import { keyedProcess } from "./stateful.js";

export interface BatchLimits {
  readonly size: number;
  readonly maxBytes: number | undefined;
  readonly maxWait: number | undefined;
}

const state = { batch: listState<unknown>(), bytes: valueState<number>(), earliest: valueState<number>() };
const timers = { windowEnd: "event", maxWait: "processing" } as const;
type BatchContext = CoreContext<typeof state, typeof timers>;

function byteLength(value: unknown): number {
  if (typeof value === "string") return Buffer.byteLength(value);
  return value instanceof Uint8Array ? value.length : encodeValue(value).length;
}

/** A batch has the timestamp of its earliest element, and holds the watermark there, so it is never late. */
function flush(context: BatchContext): void {
  const { batch, bytes, earliest } = context.state;
  if (batch.size === 0) return;
  context.emit(batch.get(), earliest.get() as number);
  for (const piece of [batch, bytes, earliest, context.timers.windowEnd, context.timers.maxWait]) piece.clear();
  context.hold(Infinity);
}

export function groupIntoBatches(flow: Flow, name: StepName, { size, maxBytes, maxWait }: BatchLimits): Flow {
  refuseRepeats(flow, name);
  return keyedProcess(flow, name, {
    state,
    timers,
    // The window's end, which the end of the input also brings, has already flushed everything.
    atEnd: "drop",
    onElement(value, context) {
      const { batch, bytes, earliest } = context.state;
      let full = false;
      if (maxBytes !== undefined) {
        const length = byteLength(value);
        if ((bytes.get() ?? 0) + length > maxBytes) flush(context);
        const total = (bytes.get() ?? 0) + length;
        bytes.set(total);
        full = total >= maxBytes;
      }
      if (batch.size === 0) {
        context.timers.windowEnd.set(context.window.end - 1);
        if (maxWait !== undefined) context.timers.maxWait.setAfter(maxWait);
      }
      batch.add(value);
      // A straggler must not make the others in its batch late.
      const time = Math.max(context.timestamp, Math.min(context.watermark, context.window.end - 1));
      if (time < (earliest.get() ?? Infinity)) {
        earliest.set(time);
        context.hold(time);
      }
      if (full || batch.size >= size) flush(context);
    },
    onTimer: (_name, context) => flush(context),
  });
}
