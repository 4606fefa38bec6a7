// What the sinks must hold in the end, worked out on whole lists, with no clock, watermark, worker or checkpoint.
//
// Which of the elements that straggle are late depends on the schedule, so the model takes that from `p.late`. It checks
// that each such element was the step's input, and was behind a watermark that the input could have given.

import type { Resolved } from "./pipeline.js";
import { FAILURES, LATE } from "./pipeline.js";
import { mayRepeat } from "./scenario.js";
import type { Row } from "./sinks.js";
import { isRefused } from "./sinks.js";
import type { Element, Facts, SimulatedStep } from "./steps/step.js";
import { groupsOf } from "./steps/step.js";
import type { World } from "./world.js";

const textOf = (row: Row): string => JSON.stringify(row);

/** Those of `rows` that are left once each of `others` has taken one away. */
function without(rows: readonly string[], others: readonly string[]): string[] {
  const counts = new Map<string, number>();
  for (const other of others) counts.set(other, (counts.get(other) ?? 0) + 1);
  return rows.filter((row) => (counts.set(row, (counts.get(row) ?? 0) - 1).get(row) as number) < 0);
}

function difference(sink: string, expected: Row[], got: Row[], how: "once" | "at least once" | "in order"): string[] {
  const [wanted, there] = [expected.map(textOf), got.map(textOf)];
  const missing = without(wanted, there);
  const allowed = new Set(how === "at least once" ? wanted : []);
  const extra = without(there, wanted).filter((row) => !allowed.has(row));
  const list = (rows: string[]): string => rows.slice(0, 8).join(" ") + (rows.length > 8 ? " …" : "");
  if (missing.length + extra.length > 0)
    return [`${sink} lacks ${list(missing) || "nothing"}, and has ${list(extra) || "nothing"} too much`];
  const perKey = (rows: Row[]): string => textOf(rows.toSorted(([a], [b]) => (a as number) - (b as number)).flat());
  return how === "in order" && perKey(expected) !== perKey(got) ? [`${sink} has a key's rows in the wrong order`] : [];
}

export async function faultsOf(world: World, { facts, steps }: Resolved): Promise<string[]> {
  const { scenario } = world;
  const faults: string[] = [];
  const failures: Row[] = [];
  const late = [...world.ledger(LATE).rows];
  const elements = new Map<string, Element[]>();
  for (const { name, splits } of scenario.sources) {
    const records = splits.flat();
    failures.push(...records.filter(({ isBad }) => isBad).map(({ k, n }) => [name, k, n]));
    elements.set(
      name,
      records.filter(({ isBad }) => !isBad),
    );
  }
  const times = scenario.sources.flatMap(({ name }) => (elements.get(name) as Element[]).map(({ t }) => t));
  const newest = scenario.sources.some(({ idle }) => idle !== "hold") ? Infinity : Math.max(...times);
  for (const { name, inputs } of scenario.steps) {
    const mayBeLate = facts.get(inputs[0])?.straggles;
    const isLate = ({ k, n, t }: Element): boolean => {
      const at = late.findIndex(
        (row) =>
          textOf(row.slice(0, 4)) === textOf([name, k, n, t]) && t < (row[4] as number) && (row[4] as number) <= newest,
      );
      return at >= 0 && late.splice(at, 1).length > 0;
    };
    const made = (steps.get(name) as SimulatedStep).model(
      inputs.map((input) => elements.get(input) as Element[]),
      {
        fail({ k, n }) {
          failures.push([name, k, n]);
          return [];
        },
        withoutLate: (all) => all.filter((one) => !(mayBeLate && isLate(one))),
      },
    );
    elements.set(name, made);
  }
  if (late.length > 0) faults.push(`p.late has what can't have been late: ${late.slice(0, 8).map(textOf).join(" ")}`);

  const committed = mayRepeat(scenario) ? "at least once" : "once";
  for (const { name, input, kind } of scenario.sinks) {
    const { timed, ordered, finalRows } = facts.get(input) as Facts;
    let expected = (elements.get(input) as Element[]).map(({ k, n, t }): Row => (timed ? [k, n, t] : [k, n]));
    if (kind === "rejecting") {
      failures.push(...expected.filter(isRefused).map(([k, n]) => [name, k, n]));
      expected = expected.filter((row) => !isRefused(row));
    }
    const { rows } = world.ledger(name);
    if (kind === "table") {
      for await (const { value } of world.store.table<Row>(name).range()) rows.push(value);
      faults.push(
        ...difference(
          name,
          groupsOf(expected, textOf).map(([row]) => row),
          rows,
          "once",
        ),
      );
    } else if (kind === "direct" || kind === "forEach")
      faults.push(...difference(name, expected, rows, "at least once"));
    else
      faults.push(
        ...difference(
          name,
          expected,
          finalRows?.(rows) ?? rows,
          ordered && committed === "once" ? "in order" : committed,
        ),
      );
  }
  return [...faults, ...difference("p.failures", failures, world.ledger(FAILURES).rows, committed)];
}
