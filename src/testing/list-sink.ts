import type { CommittedSink } from "../graph/sink.js";
import { elementAt, type TestElement } from "./test-element.js";

/** A sink that a test can read. */
export interface ListSink<T> extends CommittedSink<T, unknown> {
  /** All that has been published so far. */
  readonly values: readonly T[];
  /** The same, with each value's key, timestamp, window and pane. */
  readonly elements: readonly TestElement<T>[];
}

/** An exactly-once sink into an array: a value appears when a checkpoint holds it, and a restart doesn't repeat it. */
export function listSink<T>(): ListSink<T> {
  const values: T[] = [];
  const elements: TestElement<T>[] = [];
  const markers = new Map<string, number>();
  return {
    ...{ kind: "list", local: true, values, elements },
    delivery: "committed",
    encoder: () => (batch) => batch.values.map((_, index) => elementAt(batch, index)),
    publisher: ({ writerId }) => ({
      recover: async () => ({ published: markers.get(writerId) }),
      async publish(entries) {
        for (const { number, payload } of entries) {
          for (const element of payload as TestElement<T>[]) {
            elements.push(element);
            values.push(element.value);
          }
          markers.set(writerId, number);
        }
      },
    }),
  };
}
