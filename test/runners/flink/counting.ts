// A job with state of every kind that Flink has to carry. Its input comes in acts, each behind a gate that a test opens.
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { count, fromValues, pipeline, sum, valueState } from "millrace";
import { fromScripts, toLedger } from "../../conformance/connectors.js";

export const KEYS = 200;
export const ACTS = 4;
export const SPLITS = 3;

export default pipeline<{ folder: string; password?: string }>("counting", (p, { folder }) => {
  const values = Array.from({ length: KEYS }, (_, key) => key);
  const script = Array.from({ length: ACTS }, (_, act) => ({ values, after: join(folder, `gate-${act}`) }));
  // Only splits that are read by event time are read side by side.
  const keyed = p
    .read(fromScripts(...Array.from({ length: SPLITS }, () => script)), {
      name: "acts",
      timestamp: () => 0,
      maxDelay: 0,
    })
    .keyBy((key) => key)
    .withSideInput(p.read(fromValues([400, 600]), { name: "side" }), sum(), { name: "thousand" })
    .map(([, thousand]) => thousand);

  keyed
    .running(count(), { name: "counts" })
    .entries()
    .parDo({
      setup() {
        mkdirSync(join(folder, "pids"), { recursive: true });
        writeFileSync(join(folder, "pids", `${process.pid}`), "");
      },
      process: (entry) => [entry],
    })
    .write(toLedger(join(folder, "counts")), { name: "ledger" });
  keyed
    .process({
      name: "totals",
      state: { total: valueState<number>() },
      timers: { end: "processing" },
      onElement(thousand, { state, timers }) {
        // Only the first element sets the timer, so it has to last through every run, until the input ends.
        if (state.total.get() === undefined) timers.end.set(8e15);
        state.total.set((state.total.get() ?? 0) + thousand);
      },
      onTimer: (_, { state }) => [state.total.get()],
    })
    .write(toLedger(join(folder, "totals")), { name: "ledger of totals" });
});
