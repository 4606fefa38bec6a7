import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { pipeline, run } from "millrace";
import { fromFiles, toFiles } from "millrace/files";
import { beforeEach, expect, it, vi } from "vitest";
import { connectorContext } from "../../support/connector.js";
import { project } from "../../support/project.js";
import { inChild } from "./child.js";

/** The call numbered `failAt` fails with `code`. */
const disk = vi.hoisted(() => ({ calls: 0, failAt: 0, code: "", synced: [] }));
vi.mock("node:fs/promises", async (original) => {
  const real = await original();
  const flaky =
    (action) =>
    async (path, ...rest) => {
      const isOurs = /\/(in|out)(\/|$)/.test(String(path));
      if (isOurs && ++disk.calls === disk.failAt)
        throw Object.assign(new Error(disk.code), { code: disk.code, syscall: "open" });
      return action(path, ...rest);
    };
  async function open(path, flags) {
    const handle = await real.open(path, flags);
    handle.sync = async () => void disk.synced.push(path);
    handle.datasync = async () => {};
    return handle;
  }
  return { ...real, open: flaky(open), readdir: flaky(real.readdir), readFile: flaky(real.readFile) };
});

beforeEach(() => void Object.assign(disk, { calls: 0, failAt: 0, synced: [] }));

async function copy(to = "out") {
  const folder = project({ "in/a": "a\n", "in/b": "b\n" });
  const out = join(folder, to);
  const job = pipeline("copy", (p) => void p.read(fromFiles(join(folder, "in"))).write(toFiles(out)));
  await run(job, { state: join(folder, "state"), log: connectorContext().log, restart: { delay: 1 } }).done;
  const parts = readdirSync(out).filter((name) => !name.startsWith("."));
  return { out, written: parts.map((name) => readFileSync(join(out, name), "utf8")).join("") };
}

it.each(["EMFILE", "ESTALE"])("%s at any one call neither ends the job nor changes its output", async (code) => {
  for (let failAt = 1; failAt === 1 || disk.calls >= disk.failAt; failAt++) {
    Object.assign(disk, { calls: 0, failAt, code });
    expect((await copy()).written).toBe("a\nb\n");
  }
  expect(disk.failAt).toBeGreaterThan(10);
});

it("the folders above a new output folder are synced", async () => {
  const { out } = await copy("out/deep/er");
  expect(disk.synced).toEqual(expect.arrayContaining([out, dirname(out), join(out, "../.."), join(out, "../../..")]));
});

it("a job without state outlasts a moment in which the process has no file descriptor left", async () => {
  const script = `
    function takeAll(line) {
      const held = [];
      try { for (;;) held.push(fs.openSync("in/a")); } catch {}
      setTimeout(() => held.forEach((descriptor) => fs.closeSync(descriptor)), 100);
      return line;
    }
    await run(pipeline("copy", (p) => void p.read(fromFiles("in")).map(takeAll).write(toFiles("out")))).done;
    return fs.readFileSync("out/part-000000.txt", "utf8");`;
  expect(await inChild(project({ "in/a": "a\n", "in/b": "b\n" }), script)).toBe("a\nb\n");
});
