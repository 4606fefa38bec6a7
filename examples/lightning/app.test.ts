import { collect, fromValues, run } from "millrace";
import { expect, test, vi } from "vitest";
import app from "./app.js";
import { randomLightning } from "./emulator.js";
import { countStrikes } from "./strikes.js";

const report = (timestamp, strokeTheGround) => ({ ...randomLightning(timestamp), strokeTheGround });

test("ground strikes are counted in the minute in which they struck", async () => {
  const reports = [report(60_000, true), report(120_000, true), report(61_000, false), report(119_999, true)];
  const counts = await collect((p) =>
    p.read(fromValues(reports), { timestamp: ({ timestamp }) => timestamp }).apply(countStrikes(60)),
  );
  expect(counts.filter((row) => row.final).sort((a, b) => a.from - b.from)).toEqual([
    { strikes: 2, from: 60_000, to: 120_000, final: true },
    { strikes: 1, from: 120_000, to: 180_000, final: true },
  ]);
});

test("the emulator stops at its limit, and the counts are printed", async ({ onTestFinished }) => {
  onTestFinished(() => void vi.restoreAllMocks());
  vi.spyOn(Math, "random").mockReturnValue(0.25);
  let printed = "";
  vi.spyOn(process.stdout, "write").mockImplementation((text, done) => {
    printed += text;
    done();
    return true;
  });

  await run(app, { options: { emulator: { every: 1, limit: 20 } } }).done;

  const rows = printed
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  expect(rows.filter((row) => row.final).reduce((total, row) => total + row.strikes, 0)).toBe(20);
});
