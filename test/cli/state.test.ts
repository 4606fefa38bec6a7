import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { eventually } from "../support/connector.js";
import { millrace, startMillrace } from "../support/millrace-command.js";
import { project } from "../support/project.js";
import { contentsOf } from "../support/steered-job.js";

const source = (slot: string, more = "") => `
  import { fromAsync, pipeline, toTable, valueState } from "millrace";
  async function* forEver() {
    yield* [1, 2];
    await new Promise(() => {});
  }
  export default pipeline("orders", (p) => {
    const kept = p.read(fromAsync(forEver), { name: "in" }).keyBy((n) => "k" + n).process({
      name: "keep",
      state: { ${slot} },
      onElement(n, { state }) {
        state.last.set({ big: 2n ** 60n + BigInt(n), low: -Infinity });
        return [n];
      },
    });
    kept.write(toTable("seen", { key: (n) => n }));
    ${more}
  });`;

const files = {
  "v1.mjs": source("last: valueState()"),
  "v2.mjs": source("last: valueState({ version: 2, migrate: (old) => old })", 'kept.distinct({ name: "new" });'),
  "faulty.mjs": source("last: valueState({ version: 2, migrate: (old) => old.no.field })"),
  "renamed.mjs": source("other: valueState()"),
  "tmp/.keep": "",
};

describe("the commands that read state", { timeout: 300_000 }, () => {
  it("check, list, dump and save it beside the running job, and change nothing", async () => {
    const folder = project(files);
    const state = join(folder, ".millrace/orders");
    const command = (...args: string[]) => millrace(folder, args, { TMPDIR: join(folder, "tmp") });
    const job = startMillrace(folder, ["run", "v1.mjs"]);
    await eventually(async () => expect((await contentsOf(state)).tables).toEqual(["seen"]), 200_000);
    await eventually(
      async () => expect((await command("state", state)).stdout).toMatch(/seen +table +rows: 2\n/),
      200_000,
    );

    expect(await command("savepoint", state, "one.savepoint")).toMatchObject({ code: 0, stdout: "" });
    const good = await command("check", "v2.mjs");
    expect(good.code).toBe(0);
    expect(good.stdout.split("\n")).toEqual([
      'kept      the source "in"',
      'kept      the step "keep"',
      'migrated  the state "last" of "keep": from version 1 to 2',
      'added     the step "new"',
      'kept      the table "seen"',
      "",
    ]);
    job.child.kill("SIGTERM");
    expect((await job.ended).code).toBe(0);

    const before = await contentsOf(state);
    const faulty = await command("check", "faulty.mjs", "--state", state);
    expect(faulty).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('failed to migrate its state "last" for the key'),
    });
    const renamed = await command("check", "renamed.mjs", "--state", "one.savepoint");
    expect(renamed).toMatchObject({ code: 1, stdout: expect.stringContaining('orphaned  the state "last" of "keep"') });
    expect(await contentsOf(state)).toEqual(before);

    const dump = await command("state", "one.savepoint", "--step", "keep", "--table", "seen");
    const stored = (n) =>
      `{"step":"keep","key":"k${n}","kind":"value","name":"last","version":1,"value":{"big":115292150460684697${6 + n},"low":"-Infinity"}}`;
    const row = (n) => `{"table":"seen","kind":"row","key":${n},"value":${n}}`;
    expect(dump.stdout.trim().split("\n").sort()).toEqual([stored(1), stored(2), row(1), row(2)]);
    const unknown = await command("state", state, "--step", "kept");
    expect(unknown).toMatchObject({
      code: 2,
      stderr: 'millrace: The state has no step "kept"; it has "in", "keep".\n',
    });
    expect(readdirSync(join(folder, "tmp"))).toEqual([".keep"]);
  });

  it("refuse a path that holds no state, and make nothing there", async () => {
    const folder = project(files);
    const missing = await millrace(folder, ["savepoint", "nowhere", "out.savepoint"]);
    expect(missing).toMatchObject({ code: 2, stderr: expect.stringContaining("There is no job's state in") });
    const other = await millrace(folder, ["state", "v1.mjs"]);
    expect(other).toMatchObject({ code: 2, stderr: expect.stringContaining("is not a savepoint") });
    expect(["nowhere", "out.savepoint"].filter((name) => existsSync(join(folder, name)))).toEqual([]);
  });
});
