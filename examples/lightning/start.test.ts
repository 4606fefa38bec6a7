import { execFileSync, spawn } from "node:child_process";
import { cpSync, existsSync, symlinkSync, utimesSync } from "node:fs";
import { join, resolve } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { project } from "../../test/support/project.js";
import { eventually } from "../../test/support/served-job.js";

const root = resolve(import.meta.dirname, "../..");
const canClone = existsSync(join(root, ".git")) && process.platform !== "win32";

/** The files that Git tracks, and so nothing that is built. The installed packages are lent, to spare the download. */
function freshClone() {
  const folder = project();
  for (const file of execFileSync("git", ["ls-files", "-z"], { cwd: root, encoding: "utf8" }).split("\0"))
    if (file !== "" && existsSync(join(root, file))) cpSync(join(root, file), join(folder, file));
  symlinkSync(join(root, "node_modules"), join(folder, "node_modules"));
  // Or the setup would install them anew, in the checkout.
  utimesSync(join(folder, "package-lock.json"), 0, 0);
  return folder;
}

test.runIf(canClone)(
  "npm start serves the page, the dashboard and live data from a fresh clone",
  { timeout: 180_000 },
  async () => {
    // It finds no Java or mongod, and is given no address.
    const tools = project();
    for (const tool of ["node", "npm", "sh"])
      symlinkSync(execFileSync("sh", ["-c", `command -v ${tool}`], { encoding: "utf8" }).trim(), join(tools, tool));
    const npm = spawn("npm", ["start", "--", "--port", "0", "--set", "emulator.every=20ms"], {
      cwd: freshClone(),
      env: { PATH: tools, HOME: tools, npm_config_update_notifier: "false" },
      detached: true,
    });
    onTestFinished(() => void (npm.exitCode ?? process.kill(-npm.pid!, "SIGKILL")));
    let said = "";
    for (const stream of [npm.stdout, npm.stderr]) stream.on("data", (text) => (said += text));
    const address = await eventually(() => /Serving (http:[^"]*\/)"/.exec(said)?.[1] ?? expect.fail(said));
    const get = async (path: string) => {
      const response = await fetch(new URL(path, address));
      expect(response.status, path).toBe(200);
      return response.text();
    };

    const parts = Array.from((await get("/")).matchAll(/(?:src|href)="([\w/.-]+)"/g), ([, path]) => path);
    expect(parts.length).toBeGreaterThan(3);
    for (const path of [...parts, "map.js", "chart.js", "land.json", "millrace/", "millrace/main.js"]) await get(path);
    const strikes = async () => JSON.parse(await get("strikes")).reduce((sum, row) => sum + row.strikes, 0);
    const before = await strikes();
    await eventually(async () => expect(await strikes()).toBeGreaterThan(before));
    expect(JSON.parse(await get("lightnings?limit=1"))).toEqual([expect.objectContaining({ id: expect.any(String) })]);
    expect(said).not.toMatch(/"level":"(?:warn|error)"/);
  },
);
