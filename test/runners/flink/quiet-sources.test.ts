import { expect, test } from "vitest";
import { LONG } from "../../bridge/cluster-command.js";
import { describeJvm } from "../../support/jvm.js";
import { startMillrace } from "../../support/millrace-command.js";
import { project } from "../../support/project.js";

const JOB = `import { count, fixed, fromValues, pipeline, sequence } from "millrace";
  import { defineSource } from "millrace/connector";
  async function* oneOldRow() {
    yield { values: [1000], position: 1, behind: false };
    await new Promise(() => {});
  }
  const quiet = (splits) => defineSource({ kind: "quiet", bounded: false, open: () => ({ discover: () => splits, read: oneOldRow }) });
  export default pipeline("job", (p) => {
    const keyed = (stream) => stream.keyBy(() => "k");
    const table = (name) => keyed(p.read(quiet([{ id: "0", position: 0 }]), { name, timestamp: Number, idle: 100 }));
    const orders = p.read(sequence({ every: 50 }));
    keyed(orders).lookupJoin(table("rows")).map(([, row]) => "live " + row).print();
    keyed(p.read(fromValues([9e9]), { timestamp: Number })).lookupJoin(table("more rows")).map(([, row]) => "bounded " + row).print();
    orders.merge(p.read(quiet([]), { idle: 100 })).window(fixed(200)).combine(count()).map(() => "window").print();
  });`;

describeJvm("on Flink", () => {
  test("a quiet table and a feed that has sent nothing hold nothing up", { timeout: LONG }, async () => {
    const flags = ["--runner", "flink", "--workers", "2", "--checkpoint-every", "200ms"];
    const { child, output, ended } = startMillrace(project({ "job.ts": JOB }, "millrace-"), [
      "run",
      "job.ts",
      ...flags,
    ]);
    const lines = () => [...new Set(output.stdout.split("\n").filter(Boolean))].sort();
    await Promise.race([ended, expect.poll(() => lines().length, { timeout: LONG }).toBeGreaterThan(2)]);
    child.kill("SIGINT");
    await ended;
    expect(lines(), output.stderr).toEqual(["bounded 1000", "live 1000", "window"]);
  });
});
