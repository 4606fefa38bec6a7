import { once } from "node:events";
import { chmodSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { eventually } from "../support/connector.js";
import { asAnotherUser, asPidOne, traced, withReadOnly } from "../support/isolation.js";
import { millrace, startMillrace } from "../support/millrace-command.js";
import { project } from "../support/project.js";

const ROWS = 5000;

const files = {
  // It writes all of its rows again and again, so the store reuses its pages as fast as it can.
  "busy.mjs": `
    import { cpSync } from "node:fs";
    import { pipeline, sequence, toTable } from "millrace";
    process.stdin.on("data", () => console.log(cpSync("state", "copy", { recursive: true }) ?? "copied"));
    export default pipeline("busy", (p) => {
      const rounds = p.read(sequence({ every: 20 }), { name: "rounds" });
      rounds
        .flatMap((round) => Array.from({ length: ${ROWS} }, (_, id) => ({ id, round, text: "x".repeat(100) })))
        .write(toTable("rows", { key: (row) => row.id }));
      rounds.filter((round) => round % 10 === 9).print();
    });`,
  // It prints its first number, and stops.
  "next.mjs": `
    import { pipeline, sequence } from "millrace";
    let told = false;
    export default pipeline("next", (p) =>
      p.read(sequence({ every: 1 }), { name: "in" }).forEach((n) => {
        if (!told) console.log(n), process.kill(process.pid, "SIGTERM");
        told = true;
      }),
    );`,
  // It is killed at the nth change that it makes to any file's name.
  "killer.cjs": `
    const fs = require("node:fs");
    let left = Number(process.env.KILL_AT);
    for (const name of ["mkdirSync", "renameSync", "rmSync", "rmdirSync"]) {
      const real = fs[name];
      fs[name] = (path, ...rest) => {
        const changes = String(path).includes("millrace-") ? fs.existsSync(path) !== (name === "mkdirSync") : name === "renameSync";
        const result = real(path, ...rest);
        if (changes && --left === 0) process.kill(process.pid, "SIGKILL");
        return result;
      };
    }
    require("node:module").syncBuiltinESMExports();`,
};

async function busyJob(launcher?: string[]) {
  const folder = project(files);
  const job = startMillrace(
    folder,
    ["run", "busy.mjs", "--state", "state", "--checkpoint-every", "10ms"],
    {},
    launcher,
  );
  const goesOn = async () => {
    const seen = job.output.stdout.length;
    await eventually(() => expect(job.output.stdout.length, job.output.stderr).toBeGreaterThan(seen + 4));
  };
  await goesOn();
  return { folder, job, goesOn };
}

async function expectWholeBackups(folder: string, launcher?: string[]) {
  mkdirSync(join(folder, "backups"));
  for (const path of [folder, join(folder, "backups")]) chmodSync(path, 0o777);
  expect(await millrace(folder, ["savepoint", "state", "backups/a"], {}, launcher)).toMatchObject({ code: 0 });
  const dumps = [
    await millrace(folder, ["state", "backups/a", "--table", "rows"]),
    await millrace(folder, ["state", "state", "--table", "rows"], {}, launcher),
  ];
  for (const { stdout, stderr } of dumps) expect(stdout.trim().split("\n").length, stderr).toBe(ROWS);
}

const secondJob = async (folder: string, launcher?: string[]) =>
  (await millrace(folder, ["run", "busy.mjs", "--state", "state"], {}, launcher)).stderr;

describe("a savepoint and a dump beside a busy job are whole", { timeout: 120_000 }, () => {
  it("for a user who may only read the state", async ({ skip }) => {
    if (!asAnotherUser) skip("It needs setpriv, and the right to change users.");
    const { folder, goesOn } = await busyJob();
    await expectWholeBackups(folder, asAnotherUser);
    await goesOn();
  });

  it("on a read-only mount", async ({ skip }) => {
    if (!withReadOnly(project())) skip("It needs unshare, and user namespaces.");
    const { folder } = await busyJob();
    await expectWholeBackups(folder, withReadOnly(join(folder, "state")));
  });

  it("when both are process 1 of a container, and a second job is told so", async ({ skip }) => {
    if (!asPidOne) skip("It needs unshare, and user namespaces.");
    const { folder, goesOn } = await busyJob(asPidOne);
    await expectWholeBackups(folder, asPidOne);
    expect(await secondJob(folder, asPidOne)).toContain("in use by process 1 of another container");
    await goesOn();
  });

  it("after the job has copied its own folder, and its lock still holds", async () => {
    const { folder, job, goesOn } = await busyJob();
    job.child.stdin.write("copy\n");
    await eventually(() => expect(job.output.stdout).toContain("copied"));
    expect(await secondJob(folder)).toContain(`in use by process ${job.child.pid}.`);
    await expectWholeBackups(folder);
    await goesOn();
  });
});

async function savedJob() {
  const folder = project(files);
  const run = (state: string, ...flags: string[]) => millrace(folder, ["run", "next.mjs", "--state", state, ...flags]);
  await run("old");
  await millrace(folder, ["savepoint", "old", "a.savepoint"]);
  const saved = Number((await run("old")).stdout);
  expect(saved).toBeGreaterThan(0);
  return { folder, run, saved };
}

/** The flags that a message tells to run the job again with. */
const advisedFlags = (message: string) => {
  const [, fresh, path] = /Run the job again with (--fresh )?--from (.*?), or/.exec(message)!;
  return [...(fresh ? ["--fresh"] : []), "--from", path];
};

describe("a restore", { timeout: 240_000 }, () => {
  it.each([
    ["a new folder", "new", []],
    ["a folder with a later state", "old", ["--fresh"]],
  ])("into %s that is killed at any step is refused, and the advice finishes it", async (_, state, flags) => {
    const { folder, run, saved } = await savedJob();
    const killAt = (step: number) => {
      const args = ["run", "next.mjs", "--state", state, "--from", "a.savepoint", ...flags];
      return millrace(folder, args, { KILL_AT: `${step}`, NODE_OPTIONS: "--require ./killer.cjs" });
    };
    let refusals = 0;
    for (let step = 1; (await killAt(step)).code === null; step += step < 8 && flags.length > 0 ? 3 : 1) {
      let next = await run(state);
      if (next.code !== 0) {
        refusals++;
        expect(next.stderr).toContain("did not finish");
        next = await run(state, ...advisedFlags(next.stderr));
      }
      expect(next.stdout, `step ${step}: ${next.stderr}`).toBe(`${saved}\n`);
      if (state === "new") rmSync(join(folder, state), { recursive: true });
    }
    expect(refusals).toBeGreaterThan(2);
  });

  it("that failed is not taken for a new job either, unless --fresh asks for one", async () => {
    const { run } = await savedJob();
    expect(await run("new", "--from", "missing.savepoint")).toMatchObject({ code: 2 });
    expect(await run("new")).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("--fresh to start from nothing"),
    });
    expect(await run("new", "--fresh")).toMatchObject({ code: 0, stdout: "0\n" });
    expect(await run("new")).toMatchObject({ code: 0 });
  });

  it("that was killed can be given up for the state that it was to replace", async () => {
    const { folder, run, saved } = await savedJob();
    const args = ["run", "next.mjs", "--state", "old", "--from", "a.savepoint", "--fresh"];
    await millrace(folder, args, { KILL_AT: "1", NODE_OPTIONS: "--require ./killer.cjs" });
    rmSync(/or delete (.*) to go on/.exec((await run("old")).stderr)![1]);
    expect(Number((await run("old")).stdout)).toBeGreaterThan(saved);
  });

  it("is the way back from a damaged page, and leaves the damaged state as it is", async () => {
    const { folder, run, saved } = await savedJob();
    const file = join(folder, "old/state-v1.mdb");
    const damaged = readFileSync(file).fill(0xee, 8192);
    writeFileSync(file, damaged);
    for (const refused of [await run("old"), await millrace(folder, ["savepoint", "old", "a.savepoint"])])
      expect(refused).toMatchObject({ code: 1, stderr: expect.stringContaining("--state FOLDER --from SAVEPOINT") });
    expect(await run("new", "--from", "a.savepoint")).toMatchObject({ code: 0, stdout: `${saved}\n` });
    expect(readFileSync(file).equals(damaged)).toBe(true);
    expect(await run("old", "--fresh")).toMatchObject({ code: 0, stdout: "0\n" });
  });

  it("over a job's state is refused, with three ways on that all work", async () => {
    const { run, saved } = await savedJob();
    expect((await run("old", "--from", "a.savepoint")).stderr).toMatch(/leave out --from.*another folder.*--fresh/);
    expect(Number((await run("old")).stdout)).toBeGreaterThan(saved);
    expect((await run("new", "--from", "a.savepoint")).stdout).toBe(`${saved}\n`);
    expect((await run("old", "--from", "a.savepoint", "--fresh")).stdout).toBe(`${saved}\n`);
  });
});

describe("a new folder", () => {
  it("has its name synced, as have the new ones above it, for a state and for a savepoint", async ({ skip }) => {
    const folder = project(files, "millrace-");
    const log = join(folder, "calls");
    const launcher = traced("fsync", log);
    if (!launcher) skip("It needs strace.");
    const synced = async (...args: string[]) => {
      await once(startMillrace(folder, args, {}, launcher).child, "exit");
      return Array.from(readFileSync(log, "utf8").matchAll(/fsync\(\d+<(.*?)>/g), ([, path]) => path);
    };
    const paths = (...names: string[]) => expect.arrayContaining(names.map((name) => join(folder, name)));
    expect(await synced("run", "next.mjs", "--state", "a/b/state")).toEqual(paths(".", "a", "a/b", "a/b/state"));
    expect(await synced("savepoint", "a/b/state", "c/d/file")).toEqual(paths(".", "c", "c/d"));
    expect(existsSync(join(folder, "c/d/file"))).toBe(true);
    expect(readdirSync(join(folder, "c/d"))).toEqual(["file"]);
  });
});
