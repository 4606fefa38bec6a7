import { EventEmitter, on } from "node:events";
import { defineSource, type SourceBatch } from "millrace/connector";

/** An unbounded source with named splits, whose batches the test sends by hand. It serves one run, with one worker. */
export function manualSource<T>(...ids: string[]) {
  const events = new EventEmitter();
  const stop = new AbortController();
  const queues = new Map(ids.map((id) => [id, on(events, id, { signal: stop.signal })]));
  let position = 0;
  const source = defineSource<T, number>({
    kind: "manual",
    bounded: false,
    open({ signal }) {
      signal.addEventListener("abort", () => stop.abort());
      return {
        discover: () => ids.map((id) => ({ id, position: 0 })),
        async *read({ id }) {
          try {
            for await (const [batch] of queues.get(id)!) yield batch;
          } catch (error) {
            if (!stop.signal.aborted) throw error;
          }
        },
      };
    },
  });
  const send = (id: string, values: T[], more: Partial<SourceBatch<T, number>> = {}) =>
    void events.emit(id, { values, position: ++position, behind: false, ...more });
  return { source, send };
}
