import { execFileSync } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, statSync, symlinkSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { defaultLogger } from "../../../src/base/log.js";
import { buildJvmHost, compileJava, javaSources } from "../../../src/bridge/jvm-host.js";
import { expectOneSentence, FINE, job, LONG } from "../../bridge/cluster-command.js";
import { isAlive } from "../../support/is-alive.js";
import { describeJvm } from "../../support/jvm.js";
import { millrace, startMillrace } from "../../support/millrace-command.js";
import { project } from "../../support/project.js";

const flink = (folder: string, flags: string[] = [], env = {}) =>
  millrace(folder, ["run", "job.ts", "--runner", "flink", ...flags], env);

async function serve(answer: string | undefined) {
  const server = createServer((request, response) =>
    answer === undefined ? request.socket.destroy() : response.end(answer),
  );
  await new Promise<void>((listening) => server.listen(0, "127.0.0.1", listening));
  onTestFinished(() => void server.close());
  return `127.0.0.1:${(server.address() as AddressInfo).port}`;
}

describe("before anything is submitted to Flink", () => {
  test("a table and a listening socket are refused by name", async () => {
    const steps = `apply((s) => { s.write(toTable("t", { key: (n) => n }), { name: "keep" }); s.write(serveWebSocket({ port: 0 }), { name: "live" }); })`;
    const folder = project({ "job.ts": job(steps, `import { serveWebSocket } from "millrace/websocket";`) });
    expectOneSentence(
      await flink(folder),
      2,
      /can't run on Flink: the step .*keep.* writes the table .*; the step .*live.* writes to/,
    );
  });

  test("missing Java is named", async () => {
    const folder = project({ "job.ts": FINE });
    expectOneSentence(
      await flink(folder, [], { PATH: folder, JAVA_HOME: "" }),
      2,
      "needs java, which is not on the PATH",
    );
  });

  test("a module with a native addon can't be bundled", async () => {
    const folder = project({ "job.ts": job(`map(() => import("./fast.node")).print()`), "fast.node": "" });
    expectOneSentence(
      await flink(folder),
      2,
      /can't be bundled for a cluster: it needs the native addon \.\/fast\.node/,
    );
  });

  test.each([
    [undefined, 1, "can't be reached"],
    ["<html>", 1, "gave an answer that is not Flink's"],
    ['{"flink-version":"1.20.1"}', 2, "runs Flink 1.20.1, but Millrace needs 2.2"],
    ['{"flink-version":"2.2.1","features":{"web-submit":false}}', 2, "takes no jars"],
  ])("a cluster that answers %s is refused, and its password is not shown", async (answer, code, words) => {
    const result = await flink(project({ "job.ts": FINE }), [
      "--flink-url",
      `http://me:hunter2@${await serve(answer)}`,
    ]);
    expectOneSentence(result, code, words);
    expect(result.stderr).not.toContain("hunter2");
  });

  test.each([
    [["--detach"], "--detach needs a cluster's --flink-url"],
    [["--flink-url", "ftp://127.0.0.1"], "must look like http"],
    [["--flink-config", "nothing"], "takes name=value"],
    [["--flink-config", "pipeline.max-parallelism=4"], "needs Flink's pipeline.max-parallelism to be 128"],
    [["--workers", "129"], "from 1 to 128"],
    [["--from", "job.ts"], "is not a savepoint"],
    [["--from", "."], "holds no savepoint"],
    [["--runner", "embedded", "--flink-url", "127.0.0.1"], "needs the runner flink"],
  ])("%j is wrong usage", async (flags, words) => {
    expectOneSentence(await flink(project({ "job.ts": FINE }), flags), 2, words);
  });
});

describeJvm("with a JVM", () => {
  test("the host compiles with every lint warning as an error", { timeout: LONG }, async () => {
    const { libraries } = await buildJvmHost("flink", { log: defaultLogger });
    expect(
      await compileJava(await javaSources("flink"), libraries, project({}, "millrace-"), ["-Xlint:all", "-Werror"]),
    ).toBe("");
  });

  test("missing Maven is named", async () => {
    const folder = project({ "job.ts": FINE });
    mkdirSync(join(folder, "bin"));
    symlinkSync(
      execFileSync("sh", ["-c", "command -v java"], { encoding: "utf8" }).trim(),
      join(folder, "bin", "java"),
    );
    const env = { PATH: join(folder, "bin"), MILLRACE_CACHE: join(folder, "cache") };
    expectOneSentence(await flink(folder, [], env), 2, "mvn is not on the PATH");
  });

  test("missing node on the cluster is named", { timeout: LONG }, async () => {
    const folder = project({ "job.ts": FINE });
    const result = await flink(folder, ["--flink-config", `millrace.node=${join(folder, "node")}`]);
    expectOneSentence(result, 1, /can't run .*node.*; install Node 20\.19 or later on every machine/);
  });

  test("a user's error shows its step and TypeScript stack, whatever was printed first", {
    timeout: LONG,
  }, async () => {
    const steps = `map(function divide(n: number): number {
      console.log("from the console");
      writeSync(1, "\\0\\0\\0\\x01raw\\n");
      throw new Error("no way");
    }, { name: "halve" }).print()`;
    const { code, stdout, stderr } = await flink(
      project({ "job.ts": job(steps, `import { writeSync } from "node:fs";`) }),
    );
    expect(stderr).toMatch(/The step \\?"halve\\?" failed on 1: no way/);
    expect(stderr).toMatch(/divide \(.*job\.ts:6:/);
    expect({ code, stdout }).toEqual({ code: 1, stdout: "from the console\n" });
  });

  test("nothing is left when the client is killed, even with a worker in an endless loop", {
    timeout: LONG,
  }, async () => {
    const folder = project(
      { "job.ts": job("forEach(() => { console.log(process.pid, process.ppid); for (;;); })"), "tmp/.keep": "" },
      "millrace-",
    );
    const { child, output, ended } = startMillrace(folder, ["run", "job.ts", "--runner", "flink"], {
      TMPDIR: join(folder, "tmp"),
    });
    await Promise.race([ended, vi.waitFor(() => expect(output.stdout).toMatch(/\n/), LONG)]);
    child.kill("SIGKILL");
    expect(output.stdout).toMatch(/^\d+ \d+\n$/);
    for (const pid of output.stdout.trim().split(" "))
      await vi.waitFor(() => expect(isAlive(Number(pid))).toBe(false), LONG);
    expect(readdirSync(join(folder, "tmp"))).toEqual([".keep"]);
  });

  test("millrace build writes one private jar, with the host and the bundle", { timeout: LONG }, async () => {
    const folder = project({ "job.ts": FINE });
    expect((await millrace(folder, ["build", "job.ts", "--runner", "flink", "--out", "out/job.jar"])).code).toBe(0);
    const jar = readFileSync(join(folder, "out/job.jar"), "latin1");
    for (const name of ["millrace/flink/FlinkJob.class", "millrace/worker.mjs", "millrace/job.bin"])
      expect(jar.includes(name)).toBe(true);
    expect(statSync(join(folder, "out/job.jar")).mode & 0o077).toBe(0);
  });
});
