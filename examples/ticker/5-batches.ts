import { pipeline } from "millrace";
import { csv, fromFiles, jsonLines, toFiles } from "millrace/files";
import { z } from "zod";
import { options } from "./options.js";

const Tick = z.object({ pair: z.string(), exchange: z.string(), time: z.int(), ask: z.number(), bid: z.number() });
const ticks = csv({ columns: ["pair", "exchange", "time", "ask", "bid"], schema: Tick });

export default pipeline("ticker", { options }, (p, { input, output }) => {
  p.read(fromFiles(input, { format: ticks }))
    .keyBy((tick) => tick.pair)
    .groupIntoBatches(3)
    .write(toFiles(output, { prefix: "batches", format: jsonLines(), existing: "replace" }));

  p.failures.write(toFiles(output, { prefix: "failures", format: jsonLines(), existing: "replace" }));
});
