import { collect, fromValues, pipeline, run } from "millrace";
import { fromMongo, fromMongoChanges, toMongo } from "millrace/mongodb";
import { expect, onTestFinished, test } from "vitest";
import { eventually } from "../../support/connector.js";
import { project } from "../../support/project.js";
import { tcpProxy } from "../../support/tcp-proxy.js";

export function jobCases(mongo) {
  function place() {
    const db = mongo.client.db(mongo.database());
    const at = (collection) => ({ url: mongo.url, database: db.databaseName, collection });
    const field = async (collection, name) =>
      (await db.collection(collection).find().sort(name).toArray()).map((row) => row[name]);
    return { db, at, field };
  }
  function start(build, options?) {
    const job = run(pipeline("job", build), options);
    onTestFinished(() => job.cancel().catch(() => {}));
    return job;
  }

  test("what a job writes another reads, and what is refused reaches p.failures", async () => {
    const { db, at } = place();
    await db.collection("rows").createIndex({ mail: 1 }, { unique: true });
    const power = -7210194211959421178n;
    const failures = [];
    await start((p) => {
      p.read(fromValues([{ mail: "a", power }, { mail: "a" }, "text", { mail: "b" }])).write(toMongo(at("rows")));
      p.failures.forEach((failure) => void failures.push(failure));
    }).done;
    expect(failures.map(({ input }) => input)).toEqual(["text", { mail: "a" }]);
    expect(await collect((p) => p.read(fromMongo(at("rows"))))).toMatchObject([{ mail: "a", power }, { mail: "b" }]);
  });

  test.skipIf(process.env.MILLRACE_TEST_MONGO).each(["exactly-once", "at-least-once"])(
    "with %s, a crash after three documents were written loses none",
    async (guarantee) => {
      const { at, field } = place();
      const proxy = await tcpProxy(mongo.server.port);
      const sink = toMongo({ ...at("rows"), url: `mongodb://127.0.0.1:${proxy.port}/?directConnection=true` });
      const state = project();
      const writing = (run) => (p) => p.read(fromValues([1, 2, 3].map((n) => ({ n, run })))).write(sink);
      proxy.rule = (chunk) => (chunk.includes("_version") ? "reply" : undefined);
      const crashing = start(writing(1), { state, guarantee, log: { debug() {}, info() {}, warn() {}, error() {} } });
      await eventually(async () => expect(await field("rows", "n")).toEqual([1, 2, 3]));
      await crashing.cancel();
      proxy.rule = undefined;
      await start(writing(2), { state, guarantee }).done;
      const runs = await field("rows", "run");
      if (guarantee === "exactly-once") expect(runs).toEqual([1, 1, 1]);
      else expect([runs.slice(0, 3), [3, 6].includes(runs.length)]).toEqual([[1, 1, 1], true]);
    },
  );

  const copyChanges = (at, label) => (p) =>
    p
      .read(fromMongoChanges(at("in")))
      .map(({ id }) => ({ text: `${label}${id}` }))
      .write(toMongo(at("out")));
  const started = (job) => eventually(() => expect(job.metrics().checkpoints).not.toEqual([]));

  test("a change stream goes on from its checkpoint, even if the job crashed before the first change", async () => {
    const { db, at, field } = place();
    const state = project();
    for (const expected of [[], ["n1"], ["n1", "n2"]]) {
      const job = start(copyChanges(at, "n"), { state });
      await started(job);
      await eventually(async () => expect(await field("out", "text")).toEqual(expected));
      await job.cancel();
      await db.collection("in").insertOne({ _id: expected.length + 1 });
    }
  });

  test("a job that goes back to an older savepoint is refused, or with allowRepeats has its output written", async () => {
    const { db, at, field } = place();
    const from = `${project()}/savepoint`;
    const first = start(copyChanges(at, "first"), { state: project() });
    await started(first);
    await first.savepoint(from);
    await db.collection("in").insertOne({ _id: 1 });
    await eventually(async () => expect(await field("out", "text")).toEqual(["first1"]));
    await first.stop();
    const refused = start(copyChanges(at, "second"), { state: project(), from });
    await expect(refused.done).rejects.toMatchObject({ code: "MARKER_AHEAD" });
    start(copyChanges(at, "second"), { state: project(), from, allowRepeats: true });
    await eventually(async () => expect(await field("out", "text")).toEqual(["first1", "second1"]));
  });
}
