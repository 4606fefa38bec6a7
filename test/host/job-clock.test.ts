import { describe, expect, test } from "vitest";
import { JobClock } from "../../src/host/job-clock.js";

const START = 1_700_000_000_000;
const YEAR = 365 * 86_400_000;

function machine() {
  const state = { elapsed: 0, error: 0, slept: 0 };
  const warnings: string[] = [];
  const clock = new JobClock(
    { warn: (message) => void warnings.push(message) },
    {
      wall: () => Math.floor(START + state.elapsed + state.slept + state.error),
      monotonic: () => state.elapsed,
      sinceBoot: () => 5000 + state.elapsed + state.slept,
    },
  );
  /** Lets time pass, and gives the job's time since the start. */
  const after = (millis: number, step = 100): number => {
    for (let left = millis; left > 0; left -= step) {
      clock.now();
      state.elapsed += step;
    }
    return clock.now() - START;
  };
  return { state, warnings, after };
}

describe("a job's clock", () => {
  test("is the system clock, however often it is read", () => {
    const { after, warnings } = machine();
    expect([after(1000), after(1000, 0.125), warnings]).toEqual([1000, 2000, []]);
  });

  test.each([YEAR, -YEAR, 10_000, -10_000])("goes on by elapsed time through a short jump of %d ms", (error) => {
    const { state, after, warnings } = machine();
    state.error = error;
    expect(after(30_000)).toBe(30_000);
    state.error = 0;
    expect(after(120_000)).toBe(150_000);
    expect(warnings).toEqual([expect.stringContaining(error > 0 ? "forwards" : "backwards")]);
  });

  test("does not add up short jumps to a lasting one", () => {
    const { state, after } = machine();
    for (let round = 1; round <= 6; round++) {
      state.error = round % 2 ? YEAR : 0;
      expect(after(40_000)).toBe(round * 40_000);
    }
  });

  test("takes a jump forwards that lasts a minute", () => {
    const { state, after, warnings } = machine();
    state.error = YEAR;
    expect([after(59_000), after(1000)]).toEqual([59_000, YEAR + 60_000]);
    expect(warnings[1]).toContain("365d ahead");
  });

  test("runs slower after a lasting jump backwards, until it is level again", () => {
    const { state, after } = machine();
    state.error = -10_000;
    const before = after(61_000);
    expect(after(10_000) - before).toBe(9000);
    expect(after(200_000)).toBe(261_000);
  });

  test("counts the time that the machine slept at once, with no warning", () => {
    const { state, after, warnings } = machine();
    state.slept = 3_600_000;
    expect([after(100), warnings]).toEqual([3_600_100, []]);
  });
});
