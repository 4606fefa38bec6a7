// Each test does what a message says, and ends with the right result.
import { spawnSync } from "node:child_process";
import { chmodSync, chownSync, copyFileSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fromValues, pipeline, toTable } from "millrace";
import { describe, expect, it, onTestFinished } from "vitest";
import { eventually } from "../support/connector.js";
import { asAnotherUser } from "../support/isolation.js";
import { millrace, startMillrace } from "../support/millrace-command.js";
import { project } from "../support/project.js";
import { startJob } from "../support/steered-job.js";

const files = {
  "once.mjs": `
    import { fromValues, pipeline, toTable } from "millrace";
    export default pipeline("once", (p, options) => {
      const values = p.read(fromValues([options?.word ?? "ran"]), { name: "in" });
      values.write(toTable("words", { key: (word) => word }));
      values.print();
      p.route("GET", "/hello", () => "hello");
    });`,
  "endless.mjs": `
    import { pipeline, sequence } from "millrace";
    export default pipeline("endless", (p) => {
      p.read(sequence({ every: 10 }), { name: "in" }).print();
      p.route("GET", "/hello", () => "hello");
    });`,
};
const saying = (text: string) => ({ stderr: expect.stringContaining(text) });
const RAN = { code: 0, stdout: "ran\n" };

function setUp(more = {}) {
  const folder = project({ ...files, ...more });
  const command = (...args: string[]) => millrace(folder, args);
  return { folder, command, once: (...flags: string[]) => command("run", "once.mjs", ...flags) };
}

describe("the advice of the command line", { timeout: 120_000 }, () => {
  it("runs a finished job again, in another folder or with --fresh, and says which of those deletes", async () => {
    const { command, once } = setUp();
    await once("--state", "a", "--set", "word=first");
    expect(await once("--state", "a")).toMatchObject({ stdout: "", ...saying("--fresh, which deletes that state") });
    expect(await once("--state", "b")).toMatchObject(RAN);
    expect((await command("state", "a", "--table", "words")).stdout).toContain("first");
    expect(await once("--state", "a", "--fresh")).toMatchObject(RAN);
    expect((await command("state", "a", "--table", "words")).stdout).not.toContain("first");
  });

  it("gets past a folder that is in use, and serves the routes once there is a port", async () => {
    const { folder, command } = setUp();
    const first = startMillrace(folder, ["run", "endless.mjs"]);
    await eventually(() => expect(first.output.stdout).toContain("1\n"));
    expect(first.output.stderr).toContain("add --port");
    expect(await command("run", "endless.mjs")).toMatchObject(saying("Stop that job first"));
    first.child.kill("SIGTERM");
    const { stdout, stderr } = await first.ended;
    expect(stderr).toContain("The next run goes on");
    const { output } = startMillrace(folder, ["run", "endless.mjs", "--port", "0"]);
    await eventually(() => expect(output.stdout).toMatch(new RegExp(`^${stdout.split("\n").length - 1}\n`)));
    expect(await (await fetch(/http:[^"]*hello/.exec(output.stderr)![0])).text()).toContain("hello");
  });

  it("goes back to the runner whose state a folder holds, and keeps that state through a fresh start", async () => {
    const { folder, command, once } = setUp({ "spark/millrace-spark/kept": "" });
    await once("--state", "own");
    expect(await once("--state", "own", "--runner", "spark")).toMatchObject(saying("--runner embedded goes on"));
    expect(await once("--state", "own", "--runner", "embedded")).toMatchObject(saying("has already finished"));
    expect(await command("state", "spark")).toMatchObject(saying("a run on Flink or Spark"));
    expect(await once("--state", "spark")).toMatchObject(saying("or pass --fresh"));
    expect(await once("--state", "spark", "--fresh")).toMatchObject(RAN);
    expect(readdirSync(join(folder, "spark/millrace-spark"))).toEqual(["kept"]);
  });

  it("saves a job that has left, to a path that is free, and restores a copy that is whole", async () => {
    const { folder, command, once } = setUp();
    const build = (p) => p.read(fromValues(["ran"]), { name: "in" }).write(toTable("words", { key: (word) => word }));
    const job = startJob(pipeline("once", build), { state: join(folder, "a") });
    await job.done;
    await expect(job.savepoint("saved")).rejects.toThrow("with millrace savepoint");
    expect(await command("savepoint", "a", "once.mjs")).toMatchObject(saying("Choose another path"));
    await command("savepoint", "a", "saved");
    writeFileSync(join(folder, "copy"), readFileSync(join(folder, "saved")).subarray(0, -5));
    expect(await once("--state", "b", "--from", "copy")).toMatchObject(saying("Copy it again"));
    copyFileSync(join(folder, "saved"), join(folder, "copy"));
    expect(await once("--state", "b", "--from", "copy")).toMatchObject(saying("has already finished"));
    expect((await command("state", "b", "--dump")).stdout).toBe((await command("state", "a", "--dump")).stdout);
  });

  it("runs once the user may write to the folder", async ({ skip }) => {
    if (!asAnotherUser) skip("It needs setpriv, and the right to change users.");
    const { folder } = setUp();
    mkdirSync(join(folder, "state"));
    chmodSync(folder, 0o755);
    const run = () => millrace(folder, ["run", "once.mjs", "--state", "state"], {}, asAnotherUser);
    expect(await run()).toMatchObject({ code: 1, ...saying("this user may write to it") });
    chownSync(join(folder, "state"), 65534, 65534);
    expect(await run()).toMatchObject(RAN);
  });

  it("runs a job with no state folder once TMPDIR has room", async ({ skip }) => {
    const { folder } = setUp();
    const [small, large] = [project(), project()];
    if (spawnSync("mount", ["-t", "tmpfs", "-o", "size=64k", "tmpfs", small]).status !== 0) skip("It needs to mount.");
    onTestFinished(() => void spawnSync("umount", ["-l", small]));
    const run = (TMPDIR: string) => millrace(folder, ["run", "once.mjs"], { TMPDIR });
    expect(await run(small)).toMatchObject({ code: 1, ...saying("point TMPDIR at a larger disk") });
    expect(await run(large)).toMatchObject(RAN);
  });

  it.each([
    ["word: *ran", "put a value that starts with * in quotes", 'word: "*ran"', "*ran"],
    ["word: !ran", "put a value that starts with ! in quotes", 'word: "!ran"', "!ran"],
    ["word: {{ran}}", "put a value with { or [ in quotes", 'word: "{{ran}}"', "{{ran}}"],
    [Buffer.from("word: é", "latin1"), "save it as UTF-8", "word: é", "é"],
  ])("reads a config file that was mended as it says (%#)", async (wrong, advice, right, word) => {
    const { folder, once } = setUp({ "c.yaml": wrong });
    expect(await once("--config", "c.yaml")).toMatchObject({ code: 2, ...saying(advice) });
    writeFileSync(join(folder, "c.yaml"), right);
    expect(await once("--config", "c.yaml")).toMatchObject({ code: 0, stdout: `${word}\n` });
  });

  it("takes the flags that its usage errors name", async () => {
    const { command, once } = setUp();
    expect(await once("--state", "")).toMatchObject(saying("--no-state"));
    expect(await once("--no-state")).toMatchObject(RAN);
    expect(await once("--set", "word")).toMatchObject(saying("--set takes name=value"));
    expect(await once("--set", "word=ran", "--state", "a")).toMatchObject(RAN);
    expect(await command("check", "once.mjs")).toMatchObject(saying("give --state"));
    expect(await command("check", "once.mjs", "--state", "a")).toMatchObject({ code: 0 });
  });
});
