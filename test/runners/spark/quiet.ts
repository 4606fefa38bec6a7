// A stream that gives two records and then nothing. All its results have to come from the passing of time.
import { appendFileSync } from "node:fs";
import { join } from "node:path";
import { count, fixed, pipeline, valueState } from "millrace";
import { fromFiles } from "millrace/files";
import { toLedger } from "../../conformance/connectors.js";

export default pipeline<{ folder: string; password: string }>("quiet", (p, { folder }) => {
  const words = p
    .read(fromFiles(join(folder, "in", "*"), { watch: { every: 100, settle: 0 } }), { idle: 200 })
    .keyBy((word) => word);
  words
    .window(fixed(500))
    .combine(count())
    .map((total, { key }) => `window ${key} ${total}`)
    .write(toLedger(join(folder, "out")), { name: "windows" });
  words
    .process({
      state: { seen: valueState<number>() },
      timers: { later: "processing" },
      onElement(_, { state, timers }) {
        appendFileSync(join(folder, "pids"), `${process.pid}\n`);
        state.seen.set((state.seen.get() ?? 0) + 1);
        timers.later.setAfter(300);
      },
      onTimer: (_, { state, key }) => [`timer ${key} ${state.seen.get()}`],
    })
    .write(toLedger(join(folder, "out")), { name: "timers" });
});
