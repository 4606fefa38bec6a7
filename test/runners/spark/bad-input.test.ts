import { execFile, execFileSync } from "node:child_process";
import { readdirSync, statSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { describe, expect, test, vi } from "vitest";
import { freePort } from "../../../scripts/services/free-port.mjs";
import { defaultLogger } from "../../../src/base/log.js";
import { buildJvmHost, compileJava, javaSources } from "../../../src/bridge/jvm-host.js";
import { javaTool } from "../../../src/bridge/tools.js";
import { SPARK_JVM_OPTIONS } from "../../../src/runners/spark/jvm-options.js";
import { expectOneSentence, FINE, job, LONG } from "../../bridge/cluster-command.js";
import { isAlive } from "../../support/is-alive.js";
import { describeJvm } from "../../support/jvm.js";
import { millrace, startMillrace } from "../../support/millrace-command.js";
import { project } from "../../support/project.js";

const RUN = ["run", "job.ts", "--runner", "spark"];
const spark = (source: string, flags: string[] = [], env = {}) =>
  millrace(project({ "job.ts": source }), [...RUN, ...flags], env);

describe("before anything is submitted to Spark", () => {
  test("sources that can't be replayed or planned are refused by name", async () => {
    const source = `import { fromAsync, fromValues, pipeline } from "millrace";
      export default pipeline("job", (p) => {
        p.read(fromAsync(async function* () {}), { name: "live" }).print();
        p.read(fromValues(new Set([1])), { name: "endless" }).print();
        p.read(fromValues([1]), { name: "fine" }).print();
      });`;
    const result = await spark(source);
    expectOneSentence(result, 2, /the step .*live.* can't be replayed; the step .*endless.* has no latest method/);
    expect(result.stderr).not.toContain("fine");
    expect(await spark(source, ["--runner", "embedded"])).toMatchObject({ code: 0, stdout: "1\n1\n" });
  });

  test("a table is refused by name", async () => {
    const folder = project({ "job.ts": job(`write(toTable("t", { key: (n) => n }), { name: "keep" })`) });
    const result = await millrace(folder, [...RUN, "--state", "state"]);
    expectOneSentence(result, 2, /can't run on Spark: the step .*keep.* writes the table .* run it embedded/);
    expect((await millrace(folder, ["run", "job.ts", "--state", "state"])).code).toBe(0);
  });

  test("a missing JDK is named", async () => {
    expectOneSentence(
      await spark(FINE, [], { PATH: project(), JAVA_HOME: "" }),
      2,
      "needs java, which is not on the PATH",
    );
  });

  test("a native addon is refused", async () => {
    const folder = project({ "job.ts": job(`map(() => import("./fast.node")).print()`), "fast.node": "" });
    expectOneSentence(await millrace(folder, RUN), 2, "can't be bundled for a cluster");
  });

  test("a master that can't be reached is named at once", async () => {
    const master = `spark://127.0.0.1:${await freePort()}`;
    expectOneSentence(await spark(FINE, ["--spark-master", master, "--state", "state"]), 1, "can't be reached");
  });

  test("the state of an embedded run is not passed over in silence", async () => {
    const folder = project({ "job.ts": FINE });
    await millrace(folder, ["run", "job.ts", "--state", "state"]);
    expectOneSentence(await millrace(folder, [...RUN, "--state", "state"]), 2, "holds the state of an embedded run");
  });

  test.each([
    [["--spark-master", "yarn"], "give that to spark-submit"],
    [["--spark-master", "spark://127.0.0.1:99999"], "must be like spark://"],
    [["--spark-master", "spark://127.0.0.1:1"], "needs --state"],
    [["--spark-config", "nothing"], "takes name=value"],
    [["--spark-config", "memory=1g"], "settings start with"],
    [["--spark-config", "spark.speculation=true"], "needs spark.speculation to be false"],
    [["--batch-interval", "soon"], "--batch-interval"],
    [["--from", "job.ts"], "can't start from a savepoint"],
    [["--runner", "embedded", "--batch-interval", "1s"], "needs the runner spark"],
  ])("%j is wrong usage", async (flags, words) => {
    expectOneSentence(await spark(FINE, flags), 2, words);
  });
});

describeJvm("with Spark", () => {
  test("its host compiles with -Xlint:all -Werror", { timeout: LONG }, async () => {
    const { libraries } = await buildJvmHost("spark", { log: defaultLogger });
    const said = await compileJava(await javaSources("spark"), libraries, project({}, "millrace-"), [
      "-Xlint:all",
      "-Werror",
    ]);
    expect(said).toBe("");
  });

  test("a machine without Maven is told so", async () => {
    const bin = project();
    symlinkSync(execFileSync("sh", ["-c", "command -v java"], { encoding: "utf8" }).trim(), join(bin, "java"));
    expectOneSentence(await spark(FINE, [], { PATH: bin, MILLRACE_CACHE: project() }), 2, "mvn is not on the PATH");
  });

  test("a machine without node is told so", { timeout: LONG }, async () => {
    const result = await spark(FINE, ["--spark-config", `spark.millrace.node=${join(project(), "node")}`]);
    expectOneSentence(result, 1, "install Node 20.19 or later on every machine");
  });

  test("an error behind a shuffle shows its step and TypeScript stack, and is not retried", {
    timeout: LONG,
  }, async () => {
    const steps = `keyBy((n) => n).groupByKey().map(function divide(): number {
      console.log("from the console");
      throw new Error("no way");
    }, { name: "halve" }).print()`;
    const { code, stdout, stderr } = await spark(job(steps), ["--state", "state"]);
    expect(stderr).toMatch(/The step \\?"halve\\?" failed .*no way/);
    expect(stderr).toMatch(/divide \(.*job\.ts:5:/);
    expect({ code, stdout }).toEqual({ code: 1, stdout: "from the console\n" });
  });

  test("a killed client leaves no process and no file, though its worker is stuck", { timeout: LONG }, async () => {
    const tmp = project({}, "millrace-");
    const folder = project({ "job.ts": job("forEach(() => { console.log(process.pid, process.ppid); for (;;); })") });
    const { child, output, ended } = startMillrace(folder, RUN, { TMPDIR: tmp });
    await Promise.race([ended, vi.waitUntil(() => output.stdout.includes("\n"), LONG)]);
    child.kill("SIGKILL");
    const pids = output.stdout.split(" ").map(Number);
    expect(pids, output.stderr).toHaveLength(2);
    await vi.waitUntil(() => !pids.some(isAlive), LONG);
    expect(readdirSync(tmp)).toEqual([]);
  });

  test("the jar of millrace build runs under SparkSubmit, and only once", { timeout: LONG }, async () => {
    const folder = project({ "job.ts": FINE }, "millrace-");
    expect((await millrace(folder, ["build", "job.ts", "--runner", "spark", "--out", "out/job.jar"])).code).toBe(0);
    expect(statSync(join(folder, "out/job.jar")).mode & 0o077).toBe(0);
    const { libraries } = await buildJvmHost("spark", { log: defaultLogger });
    const settings = [
      "spark.millrace.state=state",
      "spark.ui.enabled=false",
      `spark.millrace.node=${process.execPath}`,
    ];
    const jvm = [
      ...SPARK_JVM_OPTIONS,
      "-XX:TieredStopAtLevel=1",
      "-cp",
      libraries,
      "org.apache.spark.deploy.SparkSubmit",
    ];
    const args = ["--master", "local[1]", ...settings.flatMap((setting) => ["--conf", setting]), "out/job.jar"];
    const env = { ...process.env, SPARK_LOCAL_IP: "127.0.0.1" };
    expect((await promisify(execFile)(javaTool("java"), [...jvm, ...args], { cwd: folder, env })).stdout).toBe("1\n");
    const again = await millrace(folder, [...RUN, "--state", "state"]);
    expect(again).toMatchObject({ code: 0, stdout: "", stderr: expect.stringContaining("has already finished") });
  });
});
