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

function add(context: BatchContext, value: unknown, time: number, { size, maxBytes, maxWait }: BatchLimits): void {
  const { batch, bytes, earliest } = context.state;
  let full = false;
  if (maxBytes === undefined) bytes.clear();
  else {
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
  if (time < (earliest.get() ?? Infinity)) {
    earliest.set(time);
    context.hold(time);
  }
  if (full || batch.size >= size) flush(context);
}

/** Cuts up a batch that was stored under other limits. */
function refit(context: BatchContext, limits: BatchLimits): void {
  const { batch, bytes, earliest } = context.state;
  const { size, maxBytes } = limits;
  const fits =
    batch.size < size && (maxBytes === undefined || batch.size === 0 || (bytes.get() ?? Infinity) < maxBytes);
  if (fits) return;
  const [values, time] = [batch.get(), earliest.get() as number];
  batch.clear();
  bytes.clear();
  for (const value of values) add(context, value, time, limits);
}

export function groupIntoBatches(flow: Flow, name: StepName, limits: BatchLimits): Flow {
  refuseRepeats(flow, name);
  const { maxWait } = limits;
  return keyedProcess(flow, name, {
    state,
    timers,
    settings: { maxWait: maxWait ?? Infinity },
    // The window's end, which the end of the input also brings, has already flushed everything.
    atEnd: "drop",
    onElement(value, context) {
      refit(context, limits);
      // A straggler must not make the others in its batch late.
      add(context, value, Math.max(context.timestamp, Math.min(context.watermark, context.window.end - 1)), limits);
    },
    onTimer(_name, context) {
      const isForEarlierBatch =
        context.tag !== undefined && (context.state.earliest.get() ?? Infinity) > Number(context.tag);
      if (isForEarlierBatch) return;
      refit(context, limits);
      flush(context);
    },
    // A second timer, since the batch may have one that is due sooner.
    onUpgrade(context) {
      const time = context.state.earliest.get();
      if (maxWait !== undefined && time !== undefined) context.timers.maxWait.tag(String(time)).setAfter(maxWait);
    },
  });
}
