import { pipeline } from "millrace";
import { fromFiles } from "millrace/files";
import { options } from "./options.js";

export default pipeline("ticker", { options }, (p, { input }) => {
  p.read(fromFiles(input))
    .parDo({
      *process(line) {
        const cells = line.split(",");
        yield { pair: cells.length === 5 ? cells[0] : line, length: line.length };
      },
    })
    .keyBy((row) => row.pair)
    .groupByKey()
    .parDo({
      *process(rows, { key }) {
        yield { pair: key, lengths: Array.from(rows, (row) => row.length) };
      },
    })
    .print();
});
