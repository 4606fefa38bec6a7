import { fileURLToPath } from "node:url";
import { z } from "zod";

export const options = z.object({
  /** A file or a glob. */
  input: z.string().default(fileURLToPath(new URL("ticks.csv", import.meta.url))),
  /** A folder, for the steps that write files. */
  output: z.string().default("out"),
});
