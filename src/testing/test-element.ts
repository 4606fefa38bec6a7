import { copyValue } from "../codecs/value.js";
import type { SinkBatch } from "../graph/sink.js";
import type { Pane, Window } from "../time/window.js";

/** An output with all that is known about it. */
export interface TestElement<T> {
  readonly value: T;
  /** Undefined if the stream is not keyed. */
  readonly key: unknown;
  readonly timestamp: number;
  readonly window: Window;
  readonly pane: Pane;
}

/** A value as it is now, whatever a step does to it later. A group that lies on disk is read. */
function keptValue<T>(value: T): T {
  const isGroup = typeof value === "object" && value !== null && Symbol.for("millrace.storedAsArray") in value;
  return copyValue(isGroup ? ([...(value as unknown as Iterable<unknown>)] as T) : value);
}

export function elementAt<T>(batch: SinkBatch<T>, index: number): TestElement<T> {
  const { key, timestamp, window, pane } = batch.context(index);
  return { value: keptValue(batch.values[index]), key, timestamp, window, pane };
}
