import { existsSync, readdirSync, readFileSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { collect, count, fixed, fromValues, pipeline, run, toList } from "millrace";
import { csv, fromFiles, jsonLines, toFiles } from "millrace/files";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { MicroBatches } from "../../runners/spark/micro-batches.js";
import { connectorContext, eventually } from "../../support/connector.js";
import { millrace, startMillrace } from "../../support/millrace-command.js";
import { project } from "../../support/project.js";
import { save } from "./reading.js";
import { deliver, numbered, text } from "./restartable.js";

const namesIn = (folder) => (existsSync(folder) ? readdirSync(folder) : []);
const partsIn = (folder) =>
  namesIn(folder)
    .filter((name) => !name.startsWith("."))
    .map((name) => readFileSync(join(folder, name), "utf8"));

it("a job counts gzipped CSV into a file per window, and leaves nothing else", async () => {
  const folder = project({ "a.csv.gz": gzipSync("At;N\n1970-01-01 00:00:01;1\n1970-01-01 00:01;2\n01.01.1970;3\n") });
  const format = csv({ schema: z.object({ at: z.date() }) });
  const job = pipeline("count", (p) => {
    p.read(fromFiles(join(folder, "*.gz"), { format }), { timestamp: (row) => row.at.getTime() })
      .window(fixed("1m"))
      .combine(count())
      .write(toFiles(join(folder, "out"), { perWindow: true }));
  });
  await run(job).done;
  expect(namesIn(join(folder, "out"))).toEqual([
    expect.stringMatching(/^part-19700101T000000Z-19700101T000100Z-\d{6}\.txt$/),
    expect.stringMatching(/^part-19700101T000100Z-19700101T000200Z-\d{6}\.txt$/),
  ]);
  expect(partsIn(join(folder, "out"))).toEqual(["2\n", "1\n"]);
  await expect(run(job).done).rejects.toMatchObject({ code: "OUTPUT_EXISTS" });
});

it("a record that can't be decoded, or that a step throws on, is named by its file and line", async () => {
  const file = save('{"a":{}}\n\nnope\n{}\n');
  const failures = await collect((p) => {
    p.read(fromFiles(file, { format: jsonLines() }))
      .map((value) => value.a.b ?? 0)
      .forEach(() => {});
    return p.failures;
  });
  expect(failures).toMatchObject([{ origin: { file, line: 3 }, input: "nope" }, { origin: { file, line: 4 } }]);
});

it("a limit ends the read before a bad record", async () => {
  const source = fromFiles(save("1\n2\nnope\n"), { format: jsonLines() });
  expect(await collect((p) => p.read(source, { limit: 2 }))).toEqual([1, 2]);
});

it("a watched folder is read once across a stop and a restart", async () => {
  const folder = project({ "in/a.txt": "a\n" });
  const out = join(folder, "out");
  const copy = pipeline("copy", (p) => {
    p.read(fromFiles(join(folder, "in"), { watch: { every: 5, settle: 0 } })).write(toFiles(out, { maxAge: 0 }));
  });
  for (const expected of [["a\n"], ["a\n", "b\n"]]) {
    const job = run(copy, { state: join(folder, "state"), checkpointEvery: 10 });
    await eventually(() => expect(partsIn(out)).toEqual(expected)).finally(() => job.stop());
    expect(partsIn(out)).toEqual(expected);
    save("b\n", "in/b.txt", folder);
  }
});

describe("a side input of a watched folder", () => {
  function joining(folder, settle) {
    const results = [];
    const definition = pipeline("side", (p) => {
      const side = p.read(fromFiles(folder, { watch: { every: 5, settle } }));
      p.read(fromValues([1]))
        .withSideInput(side, toList())
        .forEach(([, all]) => void results.push([...all]));
    });
    return { definition, results };
  }

  it.each([
    ["new", 100, undefined],
    ["older than the time to settle", "1h", 1],
  ])("starts with all the files that were there, if they are %s", async (_, settle, time) => {
    const folder = project({ 1: "a\n", 2: "b\n" });
    for (const name of time ? ["1", "2"] : []) utimesSync(join(folder, name), time, time);
    const { definition, results } = joining(folder, settle);
    const job = run(definition);
    await eventually(() => expect(results).toHaveLength(1)).finally(() => job.cancel());
    const spark = new MicroBatches(definition.toGraph(undefined), 2);
    while (results.length < 2) await spark.step();
    expect(results).toEqual(Array(2).fill(["a", "b"]));
  });

  it("says what it waits for, and can be stopped meanwhile", async () => {
    const { log, logged } = connectorContext();
    const job = run(joining(project({ 1: "a\n" }), "1h").definition, { log });
    await eventually(() => expect(logged.join()).toMatch(/waits .* Lower watch.settle/));
    await job.stop();
    expect(await job.done).toMatchObject({ outcome: "stopped" });
  });
});

describe("a watched folder with a short memory", () => {
  function copying() {
    const [input, out] = [project(), project()];
    const source = fromFiles(input, { watch: { every: 1, settle: 0, remember: 2 } });
    const known = [];
    const open = async (context) => {
      const reader = await source.open(context);
      return { ...reader, discover: (discovery) => known.push(discovery.known.size) && reader.discover(discovery) };
    };
    const copy = pipeline("copy", (p) => void p.read({ ...source, open }).write(toFiles(out, { maxAge: 0 })));
    return { input, copy, known, written: () => partsIn(out).sort().join("") };
  }

  it("keeps few splits in the state of an embedded job", async () => {
    const { input, copy, known, written } = copying();
    const state = join(project(), "state");
    for (const lines of [numbered(8), numbered(2, 8)]) {
      known.length = 0;
      const job = run(copy, { state, checkpointEvery: 5 });
      for (const line of lines) {
        deliver(input, "a", `${line}\n`);
        await eventually(() => expect(written()).toContain(line));
      }
      await job.stop();
    }
    expect([written(), known[0] <= 4]).toEqual([text(numbered(10)), true]);
  });

  it("keeps few splits in Spark's plans", async () => {
    const { input, copy, written } = copying();
    const spark = new MicroBatches(copy.toGraph(undefined), 2);
    for (const line of numbered(10)) {
      deliver(input, "a", `${line}\n`);
      while (!written().includes(line)) await spark.step();
      if (line === "line 6") spark.restart();
    }
    expect([written(), spark.last.sources[0].splits.length]).toEqual([text(numbered(10)), 3]);
  });
});

it("a process that is killed with a part open writes every line once when it runs again", async () => {
  const numbers = Array.from({ length: 20_000 }, (_, n) => `${n}\n`).join("");
  const folder = project({
    "in.txt": numbers,
    "copy.ts": `
      import { pipeline } from "millrace";
      import { fromFiles, toFiles } from "millrace/files";
      export default pipeline("copy", (p) => {
        p.read(fromFiles("in.txt"))
          .map((line) => {
            // Slow enough that many checkpoints fall inside the file.
            if (process.env.SLOW && line.endsWith("0")) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2);
            return line;
          })
          .write(toFiles("out"));
      });`,
  });
  const out = join(folder, "out");
  const args = ["run", "copy.ts", "--state", "state"];
  const first = startMillrace(folder, args, { SLOW: "1" });
  await eventually(() => expect(namesIn(out).join()).toMatch(/inprogress|part-/));
  first.child.kill("SIGKILL");
  await first.ended;
  expect(await millrace(folder, args)).toMatchObject({ code: 0 });
  expect(partsIn(out)).toEqual([numbers]);
});

it("the command reads standard input", async () => {
  const folder = project({
    "echo.ts": `
      import { pipeline } from "millrace";
      import { csv, fromFiles } from "millrace/files";
      export default pipeline("echo", (p) => void p.read(fromFiles("-", { format: csv() })).map((row) => row.b).print());`,
  });
  const { child, output, ended } = startMillrace(folder, ["run", "echo.ts"]);
  child.stdin.write("a,b\n1,first\n");
  await eventually(() => expect(output.stdout).toBe("first\n"));
  child.stdin.end("2,second");
  expect(await ended).toMatchObject({ code: 0, stdout: "first\nsecond\n" });
});
