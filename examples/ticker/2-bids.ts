import { pipeline } from "millrace";
import { fromFiles } from "millrace/files";
import { options } from "./options.js";

export default pipeline("ticker", { options }, (p, { input }) => {
  p.read(fromFiles(input))
    .parDo({
      *process(line) {
        const cells = line.split(",");
        if (cells.length === 5) yield cells[4];
      },
    })
    .print();
});
