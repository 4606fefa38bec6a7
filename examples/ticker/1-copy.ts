import { pipeline } from "millrace";
import { fromFiles, toFiles } from "millrace/files";
import { options } from "./options.js";

export default pipeline("ticker", { options }, (p, { input, output }) => {
  p.read(fromFiles(input)).write(toFiles(output, { prefix: "copy", shards: 3, existing: "replace" }));
});
