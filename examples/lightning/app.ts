import { afterDelay, afterWatermark, count, fixed, pipeline } from "millrace";
import { Options } from "./options.js";
import { readReports } from "./reports.js";
import { addRoutes } from "./routes.js";
import { openStore, withId } from "./store.js";

export default pipeline("lightning", { options: Options }, (p, options) => {
  const { seconds, lateness } = options.window;
  const store = openStore(options.mongo);
  const reports = readReports(p, options);

  reports.map(withId).write(store.lightnings.sink, { name: "lightnings" });

  reports
    .filter((report) => report.strokeTheGround)
    // Early panes keep the open window's row current, and late ones correct it.
    .window(fixed(seconds * 1000), { trigger: afterWatermark({ early: afterDelay("1s") }), allowedLateness: lateness })
    .combine(count(), { name: "count-strikes" })
    .map((strikes, { window }) => ({ strikes, from: window.start, to: window.end }))
    .write(store.strikes.sink, { name: "strikes" });

  p.failures.forEach(({ error, origin }) => {
    // The message may quote the record, whose line ends must not start lines of the log.
    console.error("Skipped a record:", origin, JSON.stringify(error.message));
  });

  addRoutes(p, store);
});
