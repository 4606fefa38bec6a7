export type { Table, TableRange } from "../../graph/table.js";
