import { readFileSync } from "node:fs";
import { inspect } from "node:util";
import { gunzipSync } from "node:zlib";
import { describe, expect, it } from "vitest";
import { project } from "../../support/project.js";
import { feed, itemsOf, ledger, startJob } from "../../support/steered-job.js";
import { everyStep, STORED_UNTIL } from "./fixtures/every-step.mjs";

const storedJob = (format: number) =>
  project({ "state-v1.mdb": gunzipSync(readFileSync(new URL(`fixtures/job-v${format}.mdb.gz`, import.meta.url))) });

async function finish(state?: string) {
  const [input, out] = [feed(...Array.from({ length: 220 }, (_, n) => n)), ledger()];
  input.end();
  const job = startJob(everyStep(input.source, out.sink), { state });
  await job.done;
  const lines = out.values.map((value) => inspect(value, { depth: null, maxArrayLength: null })).sort();
  return { read: job.metrics().steps[0].emitted, lines, total: await job.table("totals").get({ rare: true }) };
}

describe.each([1, 2])("a job that was stored in format %i", (format) => {
  it("goes on to the same output as a job that was never stopped", async () => {
    const whole = await finish();
    expect(whole).toMatchObject({ read: 220, total: 2310, lines: { length: 3 * 220 + 2 + 2 + 3 + 6 } });
    expect(await finish(storedJob(format))).toEqual({ ...whole, read: 220 - STORED_UNTIL });
  });

  it("can be read as plain data, for every kind of step", async () => {
    const state = storedJob(format);
    const key = { rare: true };
    const rare = async (step) => (await itemsOf(state, step)).filter((item) => item.key?.rare);
    const tens = (count) => Array.from({ length: count }, (_, n) => 10 * n);
    expect(await itemsOf(state, "numbers")).toEqual([{ kind: "split", id: "0", position: 150, finished: false }]);
    expect(await rare("running")).toMatchObject([{ key, kind: "accumulator" }]);
    expect(await rare("fixed")).toMatchObject([{ kind: "accumulator", window: { start: 0, end: 1000 } }]);
    expect(await rare("sessions")).toEqual(
      tens(15).map((value) => ({ key, window: { start: 0, end: 190 }, kind: "grouped", value })),
    );
    expect(await itemsOf(state, "sessions")).toHaveLength(150);
    expect(await itemsOf(state, "side")).toEqual([{ kind: "view", value: [3] }]);
    expect(await rare("waiting")).toEqual(tens(15).map((value) => ({ key, kind: "held", time: value, value })));
    expect(await rare("process")).toEqual(
      expect.arrayContaining([
        { key, kind: "value", name: "value", version: 1, value: 120n, expires: expect.any(Number) },
        { key, kind: "list", name: "list", version: 1, value: 30, expires: expect.any(Number) },
        { key, kind: "map", name: "map", version: 1, mapKey: 30, value: new Date(30) },
        { key, kind: "timer", name: "report", time: 500 },
        { key, kind: "timer", name: "report", tag: "tagged", time: 600 },
        { key, kind: "timer", name: "last", time: 9e12 },
        { key, kind: "held", time: 140, value: 140 },
      ]),
    );
    expect((await itemsOf(state, "out")).flatMap(({ value }) => value)).toHaveLength(2 * 150 + 1);
  });
});
