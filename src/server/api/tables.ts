import { show } from "../../base/errors.js";
import { preview } from "../../base/preview.js";
import { encodeJson } from "../../codecs/json/stringify.js";
import { tablesOf } from "../../graph/graph.js";
import type { Table } from "../../graph/table.js";
import { badParameter, HttpError } from "../http-error.js";
import { ROW, type RowView } from "./answers.js";
import { endpoint, type Subject } from "./endpoint.js";
import { array } from "./json-schema.js";
import { flag, integer, key, keyId, required, text } from "./parameters.js";

const table = required(text("The table's name"));

function tableNamed({ job, graph }: Subject, name: string): Table<unknown> {
  if (tablesOf(graph).includes(name)) return job.table(name);
  throw badParameter("table", `names no table of the pipeline: ${show(name)}`);
}

/** One row with a NaN in it must not make the rest unreadable. */
function writable(value: unknown): unknown {
  try {
    encodeJson(value);
    return value;
  } catch {
    return preview(value);
  }
}

function rowView(row: { key: unknown; value: unknown }): RowView {
  return { key: writable(row.key), id: keyId(row.key), value: writable(row.value) };
}

export const TABLES = [
  endpoint({
    method: "GET",
    name: "rows",
    summary: "A range of a table's rows, streamed in the order of their keys, as of the last checkpoint",
    parameters: {
      table,
      from: key("The lowest key, included"),
      after: key("The lowest key, left out"),
      to: key("The highest key, left out"),
      reverse: flag("From the highest key down"),
      limit: integer("How many rows, at most", 0, Number.MAX_SAFE_INTEGER, Number.MAX_SAFE_INTEGER),
    },
    answer: array(ROW),
    async *handle(subject, { table: name, ...range }) {
      for await (const row of tableNamed(subject, name).range(range)) yield rowView(row);
    },
  }),
  endpoint({
    method: "GET",
    name: "row",
    summary: "One row of a table, as of the last checkpoint",
    parameters: { table, key: required(key("Its key")) },
    answer: ROW,
    async handle(subject, { table: name, key: wanted }) {
      const value = await tableNamed(subject, name).get(wanted);
      if (value === undefined)
        throw new HttpError(404, "NO_SUCH_ROW", `The table has no row with the key ${show(wanted)}.`);
      return rowView({ key: wanted, value });
    },
  }),
];
