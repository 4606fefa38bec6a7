import { existsSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { FINE, LONG } from "../../bridge/cluster-command.js";
import { describeJvm } from "../../support/jvm.js";
import { millrace, startMillrace } from "../../support/millrace-command.js";
import { project } from "../../support/project.js";

const RUN = ["run", "job.ts", "--runner", "flink", "--checkpoint-every", "200ms"];
const NO_LOCALE = { LC_ALL: "C" };

/** Bounded, but it would take days. */
const SLOW = `import { pipeline, sequence } from "millrace";
  export default pipeline("job", (p) => { p.read(sequence({ to: 1e6, every: "200ms" })).print(); });`;

describeJvm("a local Flink", () => {
  test("that somebody else stops has not finished its job", { timeout: LONG }, async () => {
    const folder = project({ "job.ts": SLOW }, "millrace-");
    const { output, ended } = startMillrace(folder, RUN);
    await Promise.race([ended, vi.waitUntil(() => output.stdout.includes("\n"), LONG)]);
    const [, address, id] = /(http:\/\/127\.0\.0\.1:\d+)\/#\/job\/running\/(\w+)/.exec(output.stderr)!;
    const body = JSON.stringify({ drain: false, targetDirectory: `file://${folder}/savepoints` });
    expect((await fetch(`${address}/jobs/${id}/stop`, { method: "POST", body })).status).toBe(202);
    expect(await ended).toMatchObject({ code: 1, stderr: expect.stringContaining("job was stopped after") });
  });

  test("takes a state folder that isn't ASCII with no locale, and leaves though it can't record the end", {
    timeout: LONG,
  }, async () => {
    const folder = project({ "job.ts": FINE, "größe/millrace-flink/lock": "" }, "millrace-");
    const state = join(folder, "größe/millrace-flink");
    symlinkSync(join(folder, "no such folder/file"), join(state, "finished"));
    const { code, stdout, stderr } = await millrace(folder, [...RUN, "--state", "größe"], NO_LOCALE);
    expect(stderr).toMatch(/could not record how the job ended: .*größe.*\n.*job finished in/);
    expect([code, stdout, existsSync(join(state, "checkpoints"))]).toEqual([0, "1\n", true]);
  });
});
