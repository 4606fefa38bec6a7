import { readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { type Job, type RunOptions, run } from "millrace";
import { expect, onTestFinished, test } from "vitest";
import { readResults } from "../../conformance/connectors.js";
import { isAlive } from "../../support/is-alive.js";
import { describeJvm } from "../../support/jvm.js";
import { project } from "../../support/project.js";

const PASSWORD = "correct-horse";

describeJvm("a stream on Spark", () => {
  test("moves on with no data, outlives a killed worker, and resumes after a stop", {
    timeout: 1_800_000,
  }, async () => {
    const folder = project({ "in/1": "a\n" }, "millrace-");
    const said: string[] = [];
    const log = {
      debug() {},
      info: (line: string) => said.push(line),
      warn: (line: string) => said.push(line),
      error() {},
    };
    const results = () => readResults(join(folder, "out")).sort();
    const pids = () => readFileSync(join(folder, "pids"), "utf8").trim().split("\n").map(Number);
    let job: Job;
    function start(more: RunOptions) {
      const options = { folder, password: PASSWORD };
      const settings = { state: join(folder, "state é"), batchInterval: 200, sparkConfig: { "spark.ui.port": "0" } };
      job = run(new URL("quiet.ts", import.meta.url), { runner: "spark", options, log, ...settings, ...more });
      job.done.catch(() => {});
      return job;
    }
    onTestFinished(async () => void (await job.cancel().catch(() => {})));
    async function comes(wanted: string[]) {
      while (results().length < wanted.length)
        await Promise.race([job.done, sleep(50)]).then((over) => expect(over).toBeUndefined());
      expect(results()).toEqual(wanted);
    }
    function add(name: string) {
      writeFileSync(join(folder, name), "a\n");
      renameSync(join(folder, name), join(folder, "in", name));
    }

    const first = start({ restart: { delay: 1 } });
    await comes(["timer a 1", "window a 1"]);

    const ui = /http:\/\/127\.0\.0\.1:\d+/.exec(said.join("\n"))?.[0];
    const page = async (path: string) => (await fetch(`${ui}${path}`)).text();
    const api = `/api/v1/applications/${JSON.parse(await page("/api/v1/applications"))[0].id}`;
    for (const path of [`${api}/environment`, `${api}/jobs`, `${api}/sql?length=3`, "/StreamingQuery/"]) {
      const text = await page(path);
      expect(text, path).toContain("quiet");
      expect(text, path).not.toContain(PASSWORD);
    }

    const rival = run(new URL("quiet.ts", import.meta.url), {
      ...{ runner: "spark", options: { folder }, state: join(folder, "state é"), fresh: true },
      sparkConfig: { "spark.ui.enabled": "false" },
    });
    await expect(rival.done).rejects.toMatchObject({ code: "STATE_LOCKED" });

    process.kill(pids()[0], "SIGKILL");
    add("2");
    await comes(["timer a 1", "timer a 2", "window a 1", "window a 1"]);
    expect(first.metrics().restarts).toBe(1);
    expect(said.join("\n")).toMatch(
      /The Node worker of level 1, partition 0 died .* Restarting from the last checkpoint/,
    );
    await expect(first.savepoint(join(folder, "savepoint"))).rejects.toMatchObject({ code: "NOT_ON_CLUSTER" });
    expect(await first.stop()).toEqual({ outcome: "stopped" });
    expect(pids().filter(isAlive)).toEqual([]);

    add("3");
    const second = start({ workers: 2 });
    await comes(["timer a 1", "timer a 2", "timer a 3", "window a 1", "window a 1", "window a 1"]);
    expect(said.join("\n")).toContain("the job keeps its 1, not 2");
    expect(await second.drain()).toEqual({ outcome: "drained" });
    expect(results()).toHaveLength(6);
  });
});
