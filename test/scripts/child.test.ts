import { existsSync } from "node:fs";
import { connect } from "node:net";
import { expect, test, vi } from "vitest";
import { hasCommand, runChild, startChild } from "../../scripts/services/child.mjs";
import { freePort } from "../../scripts/services/free-port.mjs";

const listens = (port: number) =>
  new Promise((resolve) => {
    const socket = connect(port, "127.0.0.1", () => resolve(Boolean(socket.destroy()))).on("error", () =>
      resolve(false),
    );
  });

test("a child and a folder don't outlive a parent that is killed", async () => {
  const port = await freePort();
  const server = `require("node:net").createServer().listen(${port}, "127.0.0.1", () => console.log("up"))`;
  const script = `
    import { startChild, temporaryFolder } from "${new URL("../../scripts/services/child.mjs", import.meta.url)}";
    const { path } = temporaryFolder("test");
    await startChild(process.execPath, ["-e", ${JSON.stringify(server)}]).waitFor(/up/);
    console.log("folder " + path);`;
  const parent = startChild(process.execPath, ["--input-type=module", "-e", script]);
  const [, folder] = await parent.waitFor(/folder (.+)\n/);
  expect([await listens(port), existsSync(folder)]).toEqual([true, true]);
  await parent.stop("SIGKILL");
  await vi.waitFor(async () => expect([await listens(port), existsSync(folder)]).toEqual([false, false]), 50_000);
});

test("a command that fails or is missing is reported with what it said", async () => {
  await expect(runChild(process.execPath, ["-e", "throw new Error('no luck')"])).rejects.toThrow("no luck");
  await expect(startChild("no-such-command", []).waitFor(/ready/)).rejects.toThrow("ENOENT");
  expect([hasCommand("no-such-command"), hasCommand(process.execPath)]).toEqual([false, true]);
});
