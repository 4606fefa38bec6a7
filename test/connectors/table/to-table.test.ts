import { expect, it } from "vitest";
import { toTable } from "../../../src/connectors/table/to-table.js";

const key = (row: { id: number }) => row.id;

it("describes a sink whose rows the runner stores", () => {
  const remove = (row: { id: number }) => row.id < 0;
  expect(toTable("scores", { key, remove })).toMatchObject({ delivery: "table", table: "scores", key, remove });
});

it.each([
  [["", { key }], /name first/],
  [[{ key }], /name first/],
  [["t"], /key of toTable must be a function/],
  [["t", { key: "id" }], /key of toTable must be a function/],
  [["t", { key, remove: true }], /remove option of toTable must be a function/],
  [["t", { key, id: key }], /no option "id"/],
])("refuses the arguments %j", (args, message) => {
  expect(() => toTable(...(args as Parameters<typeof toTable>))).toThrow(message);
});
