import { existsSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, test, vi } from "vitest";
import { ECHO_MILLIS } from "../../src/cli/signals.js";
import { millrace, startMillrace } from "../support/millrace-command.js";
import { project } from "../support/project.js";

const app = (body, name = "app") => `import { count, fromValues, pipeline, sequence } from "millrace";
export default pipeline(${JSON.stringify(name)}, (p, options: Record<string, string>) => {
  ${body}
});`;

const COUNTER = app('p.read(sequence({ every: "5ms" })).keyBy(() => 0).running(count()).print();');
const until = (check) => vi.waitFor(check, { timeout: 50_000, interval: 20 });
const logs = (stderr) =>
  stderr
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));

describe("millrace run", () => {
  test("prints results, logs a summary, keeps no state of a bounded job, and ends despite an open timer", async () => {
    const body = "setInterval(() => {}, 1000); p.read(fromValues([options.a, options.b])).print();";
    const folder = project({ "app.ts": app(body), "app.yaml": "a: file\nb: file" });
    const { code, stdout, stderr } = await millrace(folder, [
      "run",
      "app.ts",
      "--config",
      "app.yaml",
      "--set",
      "b=flag",
    ]);
    expect({ code, stdout }).toEqual({ code: 0, stdout: "file\nflag\n" });
    expect(logs(stderr).at(-1)).toMatchObject({
      level: "info",
      job: "app",
      message: expect.stringMatching(/^app finished in .*: 2 read, 2 written\.$/),
    });
    expect(readdirSync(folder).sort()).toEqual(["app.ts", "app.yaml"]);
  });

  test("shows the user's line when a step throws", async () => {
    const folder = project({
      "app.ts": app('p.read(fromValues([1])).map((): number => { throw new RangeError("no\\x1b"); }).print();'),
    });
    const { code, stderr } = await millrace(folder, ["run", "app.ts"]);
    expect(code).toBe(1);
    expect(stderr).toMatch(/^Caused by RangeError: no\\x1b\n +at .*app\.ts:3:/m);
    expect(stderr).not.toContain("chunks");
  });

  test.each([
    [["run", "other.ts"], "other.ts doesn't exist"],
    [["run", "app.ts", "--workers", "two"], '--workers must be a whole number of at least 1, but is "two"'],
    [["run", "app.ts", "--checkpoint-every", "soon"], "--checkpoint-every must be milliseconds or a duration"],
    [["run", "app.ts", "--config", "no.yaml"], "(no.yaml) doesn't exist"],
    [["run", "app.ts", "--runner", "storm"], "embedded, flink, spark"],
    [["run", "app.ts", "--frsh"], "Did you mean --fresh?"],
    [["run"], "missing required argument"],
    [["walk"], "unknown command"],
  ])("%j is wrong usage", async (args, words) => {
    const { code, stdout, stderr } = await millrace(project({ "app.ts": COUNTER }), args);
    expect({ code, stdout }).toEqual({ code: 2, stdout: "" });
    expect(stderr).toContain(words);
    expect(stderr).not.toMatch(/^\s+at /m);
  });

  test("stops an unbounded job at a signal, and goes on from there at the next run", async () => {
    const folder = project({ "app.ts": COUNTER });
    async function countsUntil(signal, ...flags) {
      const { child, output, ended } = startMillrace(folder, ["run", "app.ts", ...flags]);
      await until(() => expect(output.stdout).toContain("\n"));
      child.kill(signal);
      const { code, stdout, stderr } = await ended;
      expect(code).toBe(0);
      expect(logs(stderr).at(-1).message).toContain("was stopped");
      return stdout.trim().split("\n").map(Number);
    }
    await countsUntil("SIGINT", "--no-state");
    expect(existsSync(join(folder, ".millrace"))).toBe(false);
    const first = await countsUntil("SIGINT");
    expect(readdirSync(join(folder, ".millrace"))).toEqual(["app"]);
    expect((await countsUntil("SIGTERM"))[0]).toBe(first.at(-1) + 1);
    expect((await countsUntil("SIGTERM", "--fresh"))[0]).toBe(1);
  });

  test("cancels at the second signal a job that can't stop", async () => {
    const stuck = 'p.read(sequence()).forEach(() => { console.log("stuck"); return new Promise(() => {}); });';
    const { child, output, ended } = startMillrace(project({ "app.ts": app(stuck) }), ["run", "app.ts", "--no-state"]);
    await until(() => expect(output.stdout).toContain("stuck"));
    child.kill("SIGINT");
    await until(() => expect(output.stderr).toContain("Stopping"));
    // Any sooner, it would be taken for an echo of the first.
    await sleep(ECHO_MILLIS + 20);
    child.kill("SIGINT");
    const { code, stderr } = await ended;
    expect(code).toBe(1);
    expect(stderr).toContain("was cancelled");
  });

  test("ends quietly when its output is closed", async () => {
    const { child, ended } = startMillrace(project({ "app.ts": COUNTER }), [
      "run",
      "app.ts",
      "--no-state",
      "--log-level=warn",
    ]);
    child.stdout.once("data", () => child.stdout.destroy());
    expect(await ended).toMatchObject({ code: 0, stderr: "" });
  });

  test("with --watch, runs again after each change to an import, a broken one too", async () => {
    const folder = project({
      "app.ts": `import { word } from "./word";\n${app("p.read(fromValues([word])).print();")}`,
      "word.ts": 'export const word = "first";',
    });
    const { child, output, ended } = startMillrace(folder, ["run", "app.ts", "--watch"]);
    await until(() => expect(output.stdout).toBe("first\n"));
    writeFileSync(join(folder, "word.ts"), "export const = ;");
    await until(() => expect(output.stderr).toContain("doesn't compile"));
    writeFileSync(join(folder, "word.ts"), 'export const word = "second";');
    await until(() => expect(output.stdout).toContain("second\n"));
    child.kill("SIGTERM");
    expect((await ended).code).toBe(0);
  });
});

test("millrace graph prints Mermaid in which a step's name stays text", async () => {
  const folder = project({ "app.ts": app('p.read(sequence()).map(String, { name: `a"] --> <b>` }).print();') });
  const { code, stdout } = await millrace(folder, ["graph", "app.ts"]);
  expect(code).toBe(0);
  expect(stdout).toMatch(/^flowchart TD\n/);
  expect(stdout).toContain('s1["a#34;#93; --#62; #60;b#62;<br/>map"]');
  expect(stdout.match(/s\d --> s\d/g)).toEqual(["s0 --> s1", "s1 --> s2"]);
});

test("--help lists the commands", async () => {
  const { code, stdout } = await millrace(project(), ["--help"]);
  expect(code).toBe(0);
  expect(stdout).toMatch(/^ {2}run .*^ {2}graph .*^ {2}init /ms);
});
