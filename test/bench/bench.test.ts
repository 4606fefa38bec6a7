import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { formatChart } from "../../bench/chart.js";
import { millrace, udsv } from "../../bench/engines/node.js";
import { nexmarkEvents } from "../../bench/inputs/nexmark.js";
import { Random } from "../../bench/inputs/random.js";
import { measure } from "../../bench/measure.js";
import { formatTable } from "../../bench/table.js";
import { select, workloads } from "../../bench/workloads.js";
import { temporaryFolder } from "../../scripts/services/child.mjs";

const cache = temporaryFolder("bench-cache");
beforeAll(() => void vi.stubEnv("MILLRACE_CACHE", cache.path));
afterAll(() => cache.remove());

const [csv] = select(workloads(0.001), ["csv"]);

describe("the benchmark", () => {
  test("accepts the result of the plain loop", async () => {
    const rows = await measure(csv, [millrace, udsv], 1);
    expect(rows.map((row) => row.error ?? row.best.records)).toEqual([10_000, 10_000]);
  });

  test("gives no figure for a wrong result", async () => {
    const wrong = "console.log(JSON.stringify({ records: 10000, outputs: 1, checksum: 1, seconds: 1 }))";
    const [row] = await measure(csv, [{ ...udsv, command: () => [process.execPath, "-e", wrong] }], 1);
    expect(row.best).toBeUndefined();
    expect(row.error).toContain("Wrong result: outputs is 1");
  });

  test("rates each row against the best peer, and not against the loop", () => {
    const row = (engine, role, recordsPerSecond) => ({
      workload: "csv",
      engine,
      role,
      best: { recordsPerSecond, cpuSeconds: 1, peakBytes: 2 ** 20 },
    });
    const rows = [
      row("A", "millrace", 3000),
      row("B", "peer", 500),
      row("C", "peer", 1000),
      row("D", "reference", 9000),
    ];
    expect(formatTable(rows, [csv])).toMatch(/\| csv +\| A +\| +3,000 \| +1\.0 \| +1 \| +3\.00× \|/);
  });

  test("draws a bar for each workload with a peer, as long as its ratio", () => {
    const row = (workload, engine, role, recordsPerSecond) => ({ workload, engine, role, best: { recordsPerSecond } });
    const chart = formatChart([
      ...[row("a<b", "Millrace", "millrace", 400), row("a<b", "Slow", "peer", 50), row("a<b", "Fast", "peer", 100)],
      ...[row("loss", "Millrace", "millrace", 50), row("loss", "Fast", "peer", 100)],
      row("alone", "Millrace", "millrace", 1),
    ]);
    expect(Array.from(chart.matchAll(/width="(\d+)" height="16"/g), ([, width]) => Number(width))).toEqual([440, 55]);
    expect(chart).toMatch(/>a&#60;b<.*>4\.00× Fast<.*>loss<.*>0\.50× Fast</s);
  });

  test("picks workloads by whole words", () => {
    expect(select(workloads(1), ["strikes", "nexmark-q1"]).map(({ name }) => name)).toEqual(["strikes", "nexmark-q1"]);
    expect(select(workloads(1), ["nexmark"])).toHaveLength(10);
    expect(() => select(workloads(1), ["strike"])).toThrow('no workload "strike"');
  });

  test("makes the same Nexmark events from the same seed, at 1:3:46 and 10,000 a second", () => {
    const make = () => {
      const event = nexmarkEvents(new Random(1));
      return Array.from({ length: 10_001 }, (_, index) => event(index));
    };
    const events = make();
    expect(make()).toEqual(events);
    expect(events.pop().dateTime - events[0].dateTime).toBe(1000);
    const counts = ["person", "auction", "bid"].map((type) => events.filter((event) => event.type === type).length);
    expect(counts).toEqual([200, 600, 9200]);
  });
});
