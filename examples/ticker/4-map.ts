import { pipeline } from "millrace";
import { fromFiles } from "millrace/files";
import { options } from "./options.js";

export default pipeline("ticker", { options }, (p, { input }) => {
  p.read(fromFiles(input))
    .keyBy((line) => (line.split(",").length === 5 ? line.split(",")[0] : line))
    .map((line) => line.length)
    .groupByKey()
    .map((lengths, { key }) => ({ pair: key, lengths: [...lengths] }))
    .print();
});
