import { stringifyJson } from "../codecs/json/stringify.js";
import type { ElementFn } from "../graph/graph.js";
import { defineSink, type Sink } from "../graph/sink.js";

export function forEachSink(each: ElementFn): Sink<unknown> {
  return defineSink({ kind: "forEach", delivery: "direct", each, open: () => ({ write() {} }) });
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
