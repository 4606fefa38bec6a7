import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { describe, expect, it } from "vitest";
import { MENDED_FAULTS } from "./mended-faults.mjs";

const script = fileURLToPath(new URL("../../scripts/simulate.mjs", import.meta.url));

function simulate(...flags) {
  return new Promise((resolve) => {
    execFile(process.execPath, [script, ...flags.map(String)], (error, stdout, stderr) =>
      resolve({ code: error?.code ?? 0, output: stdout + stderr }),
    );
  });
}

describe("the simulation", { timeout: 600_000 }, () => {
  it("finds no fault in 3,000 schedules", async () => {
    expect(await simulate("--schedules", 3000)).toEqual({
      code: 0,
      output: expect.stringMatching(/^No fault in 3,000 /),
    });
  });

  it.each(Object.keys(MENDED_FAULTS))("finds the fault that %s mends, once that is taken out", async (fix) => {
    const { code, output } = await simulate("--without", fix, "--schedules", 3000, "--shrink", 0);
    expect([code, output]).toEqual([1, expect.stringMatching(/^Seed \d+ fails/)]);
  });

  it("shrinks a failure to a step and a few records, which fails again when it is replayed", async () => {
    const { output } = await simulate("--without", "shared-state", "--processes", 1, "--shrink", 120);
    expect(output.match(/^ {2}step\d+ = \w+/gm)).toEqual([expect.stringContaining("counter")]);
    expect(
      output
        .match(/split \d.*/g)
        .join()
        .match(/\[\d/g).length,
    ).toBeLessThanOrEqual(3);
    const [, file] = /--replay (.+) --trace/.exec(output);
    const codes = [await simulate("--replay", file, "--without", "shared-state"), await simulate("--replay", file)];
    expect(codes.map(({ code }) => code)).toEqual([1, 0]);
  });

  it("refuses a flag that it can't use", async () => {
    for (const flags of [
      ["--schedules", "many"],
      ["--without", "nothing"],
      ["--sead", 1],
      ["--replay", "absent.json"],
    ])
      expect((await simulate(...flags)).code).toBe(2);
  });
});
