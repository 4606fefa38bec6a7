import { stringifyJson } from "../codecs/json/stringify.js";
import type { ElementFn } from "../graph/graph.js";
import { defineSink, type Sink, type SinkBatch } from "../graph/sink.js";

function isPromise(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === "function";
}

export function forEachSink(fn: ElementFn): Sink<unknown> {
  /** Calls `fn` from `start` on, up to the first call that has to be waited for. */
  function callUntilPromise(batch: SinkBatch<unknown>, start: number): [number, PromiseLike<unknown>] | undefined {
    const { values } = batch;
    for (let i = start; i < values.length; i++) {
      try {
        const result = fn(values[i], batch.context(i) as Parameters<ElementFn>[1]);
        if (result !== undefined && isPromise(result)) return [i, result];
      } catch (error) {
        batch.fail(i, error);
      }
    }
    return undefined;
  }

  async function finish(batch: SinkBatch<unknown>, first: [number, PromiseLike<unknown>]): Promise<void> {
    for (let next: typeof first | undefined = first; next; next = callUntilPromise(batch, next[0] + 1)) {
      try {
        await next[1];
      } catch (error) {
        batch.fail(next[0], error);
      }
    }
  }

  return defineSink({
    kind: "forEach",
    delivery: "direct",
    open: () => ({
      write(batch) {
        const waiting = callUntilPromise(batch, 0);
        return waiting && finish(batch, waiting);
      },
    }),
  });
}

export function printSink(): Sink<unknown> {
  return defineSink({
    kind: "print",
    delivery: "direct",
    open: () => ({
      write(batch) {
        let text = "";
        batch.values.forEach((value, index) => {
          try {
            text += `${typeof value === "string" || value === undefined ? value : stringifyJson(value)}\n`;
          } catch (error) {
            batch.fail(index, error);
          }
        });
        return new Promise((resolve, reject) => {
          process.stdout.write(text, (error) => (error ? reject(error) : resolve()));
        });
      },
    }),
  });
}
