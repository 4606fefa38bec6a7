import { pipeline } from "millrace";
import { fromFiles, toFiles } from "millrace/files";
import { z } from "zod";
import { countWords } from "./words.js";

const Options = z.object({
  /** A file or a glob. */
  input: z.string(),
  /** A folder. Without it, the counts are printed. */
  output: z.string().optional(),
});

export default pipeline("word-count", { options: Options }, (p, { input, output }) => {
  const counts = p.read(fromFiles(input)).apply(countWords);
  if (output === undefined) counts.print();
  else counts.write(toFiles(output));
});
