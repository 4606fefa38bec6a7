// All the cases as one job, since starting a job is what costs on a cluster. Each result is a folder in `out`.
import { join } from "node:path";
import { count, fixed, fromValues, max, pipeline, sequence } from "millrace";
import { jsonLines, toFiles } from "millrace/files";
import { CASES, EVENTS, type Event, OFFERS } from "./cases.js";
import { fromScripts, toJournal, toLedger } from "./connectors.js";

/** The results of the steps below, which need more than the cases' inputs. */
export const OTHER_RESULTS: Record<string, readonly unknown[]> = {
  direct: [0, 5000],
  files: [1, 5001],
  rejecting: ["fine"],
  badRecord: [4, 5],
  failures: [
    ["fussy", "no nines", 9],
    ["rejecting", "no poison", "poison"],
    ["highest", "max() needs numbers, but got null. Convert such values or filter them out first.", null],
  ],
  onTime: [
    [0, 2],
    [20, 1],
  ],
  late: [["tens", 3]],
};

export default pipeline<{ out: string }>("conformance", (p, { out }) => {
  const ledger = <T>(name: string) => [toLedger<T>(join(out, name)), { name }] as const;
  const keyed = (values: Event[]) =>
    p.read(fromValues(values), { timestamp: ({ at }) => at, maxDelay: 0 }).keyBy(({ user }) => user);
  const numbers = p.read(sequence({ to: 10_000 }));
  const events = keyed(EVENTS);
  const inputs = {
    numbers,
    events,
    offers: keyed(OFFERS),
    shuffled: events.process({ onElement: (event) => [event] }),
  };
  for (const [name, { build }] of Object.entries(CASES)) build(inputs).write(...ledger(name));

  numbers.filter((n) => n % 5000 === 0).write(toJournal(join(out, "direct")));
  numbers.filter((n) => n % 5000 === 1).write(toFiles(join(out, "files"), { format: jsonLines() }));

  const refuseNine = (n: number) => {
    if (n === 9) throw new Error("no nines");
    return n;
  };
  numbers
    .map(refuseNine, { name: "fussy" })
    .flatMap((n) => (n === 9999 ? ["fine", "poison"] : []))
    .write(...ledger("rejecting"));
  inputs.shuffled
    .map(({ n }) => (n === 6 ? null : n) as number)
    .combine(max(), { name: "highest" })
    .write(...ledger("badRecord"));
  p.failures.map(({ step, error, input }) => [step, error.message, input]).write(...ledger("failures"));

  // The straggler waits for its window's result, so that it is late however the runner schedules its workers.
  const times = fromScripts([{ values: [1, 2, 25] }, { values: [3], after: join(out, "onTime") }]);
  p.read(times, { timestamp: (time) => time, maxDelay: 0 })
    .window(fixed(10))
    .combine(count(), { name: "tens" })
    .map((n, { window }) => [window.start, n])
    .write(...ledger("onTime"));
  p.late.map(({ step, value }) => [step, value]).write(...ledger("late"));
});
