import { describe } from "vitest";
import { conformance } from "./suite.js";

describe.each([1, 2])("embedded, with %i workers", (workers) => {
  conformance({ workers });
});
