import { show, usageError } from "../../base/errors.js";
import { checkFunction, checkOptionNames } from "../../base/options.js";
import type { Sink, WriteContext } from "../../graph/sink.js";

export interface TableOptions<T> {
  /** The key of an element's row. A later element with an equal key replaces the row. */
  readonly key: (value: T, context: WriteContext) => unknown;
  /** True for an element that deletes its key's row instead. */
  readonly remove?: (value: T, context: WriteContext) => boolean;
}

/**
 * Keeps a stream as a durable table, sorted by key, which `job.table(name)` reads. Rows are stored in the same
 * transaction as the checkpoint, so each element takes effect exactly once.
 */
export function toTable<T>(name: string, options: TableOptions<T>): Sink<T> {
  if (typeof name !== "string" || name === "") {
    throw usageError("BAD_OPTION", `toTable takes the table's name first, but got ${show(name)}.`);
  }
  checkOptionNames("toTable", options, ["key", "remove"]);
  checkFunction("The key of toTable", options?.key);
  const { key, remove } = options;
  if (remove !== undefined) checkFunction("The remove option of toTable", remove);
  return Object.freeze({ kind: "table", description: name, delivery: "table", table: name, key, remove });
}
