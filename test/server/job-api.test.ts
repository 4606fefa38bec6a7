import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { z } from "zod";
import { project } from "../support/project.js";
import { eventually } from "../support/served-job.js";
import { BIG, MARKUP, serveShop } from "../support/shop.js";

const API = "/millrace/api";
const POST = { method: "POST" };

test("the job's answer holds the graph, each step's figures, the tables and the checkpoints", async () => {
  const { json } = await serveShop();
  const job = await json(`${API}/job`);
  expect(job).toMatchObject({ name: "shop", status: "running", tables: ["sales", "totals"], durable: false });
  expect(job.steps[0]).toMatchObject({ role: "source", emitted: 6, splits: [{ id: "west", lag: 3 }, { id: "east" }] });
  expect(job.steps[1]).toMatchObject({ name: "check", inputs: ["sales"], received: 6, emitted: 5, failures: 1 });
  expect(job.checkpoints.length).toBeGreaterThan(0);
  await eventually(async () => expect((await json(`${API}/history`)).at(-1)).toMatchObject({ lag: 3 }));
  expect([await json("/healthz"), await json("/readyz")]).toEqual([{ status: "running" }, { status: "running" }]);
});

test("every answer fits the OpenAPI description", async () => {
  const { json, send } = await serveShop();
  await json(`${API}/samples?step=check&wait=0`);
  send("east", [{ user: "cy", amount: 1, at: 26_000 }]);
  await eventually(async () => expect(await json(`${API}/history`)).not.toEqual([]));
  const queries = {
    samples: "step=check&wait=0",
    keys: "step=totals",
    state: "step=totals&key=ada",
    rows: "table=sales",
    row: "table=sales&key=1000",
  };
  const { paths } = await json(`${API}/openapi.json`);
  const readable = Object.keys(paths).filter((path) => paths[path].get);
  expect(readable).toHaveLength(9);
  for (const path of readable) {
    const { schema } = paths[path].get.responses[200].content["application/json"];
    const answer = await json(`${API}${path}?${queries[path.slice(1)] ?? ""}`);
    expect(z.fromJSONSchema(schema).safeParse(answer).error, path).toBeUndefined();
    expect(Object.keys(answer), path).not.toEqual([]);
  }
});

test("a table is read by key and by range, with every digit, and a NaN spoils no other row", async () => {
  const { ask, json } = await serveShop();
  const keys = async (query) => (await json(`${API}/rows?table=sales&${query}`)).map(({ key }) => key);
  expect(await keys("")).toEqual([1000, 2000, 12_000, 15_000, 25_000]);
  expect(await keys("after=1000&to=15000")).toEqual([2000, 12_000]);
  expect(await keys("reverse=true&from=2000&limit=2")).toEqual([25_000, 15_000]);
  expect(await (await ask(`${API}/row?table=sales&key=15000`)).text()).toContain(`"note":${BIG},`);
  expect((await json(`${API}/row?table=sales&key=12000`)).value.note).toBe("NaN");
  expect((await ask(`${API}/row?table=sales&key="15000"`)).status).toBe(404);
});

test("a key's state, open windows and timers are shown, also for a key that JSON can't spell", async () => {
  const { ask, json } = await serveShop();
  expect(await json(`${API}/state?step=totals&key=ada`)).toMatchObject({
    items: [{ kind: "accumulator", window: { start: 10_000, end: 20_000 } }],
    more: false,
  });
  const remembered = await (await ask(`${API}/state?step=remember&key=ada`)).text();
  expect(remembered).toContain(`"name":"last","value":${BIG}`);
  expect(JSON.parse(remembered).items[1]).toEqual({ kind: "timer", name: "forget", time: 4_102_444_800_000 });
  expect(await json(`${API}/state?step=remember&key=ada&limit=1`)).toMatchObject({ items: [{}], more: true });
  expect((await json(`${API}/state?step=remember&key=nobody`)).items).toEqual([]);

  const keys = await json(`${API}/keys?step=remember`);
  expect(keys.map(({ key }) => key).sort()).toEqual(["1970-01-01T00:00:00.000Z", MARKUP, "ada", "bob"]);
  for (const { id } of keys) {
    expect((await json(`${API}/state?step=remember&key=${encodeURIComponent(id)}`)).items).toHaveLength(2);
  }
});

test("each step is sampled, fused or not, but only after somebody has looked", async () => {
  const { json, send, step } = await serveShop();
  const samples = (name) => json(`${API}/samples?step=${name}&wait=0`);
  for (const name of ["sales", "check", "by-user", "store"]) expect(await samples(name)).toEqual([]);
  send(
    "east",
    Array.from({ length: 100 }, (_, i) => ({ user: "cy", amount: i, at: 30_000 + i })),
  );
  await eventually(() => expect(step("store").emitted).toBe(105));
  const sale = { user: "cy", amount: 3, at: 30_003 };
  expect((await samples("sales"))[0]).toEqual({ at: expect.any(Number), value: sale, timestamp: 30_003 });
  expect((await samples("check"))[0]).toEqual({
    at: expect.any(Number),
    value: { ...sale, checked: true },
    timestamp: 30_003,
  });
  expect((await samples("by-user"))[0].key).toBe("cy");
  expect(await samples("store")).toHaveLength(4);
});

test("recent failures, late elements and warnings are kept, up to 50 of each", async () => {
  const { json, send, step } = await serveShop();
  expect(await json(`${API}/reports`)).toMatchObject({
    failures: [{ step: "check", message: `No refunds: ${MARKUP}`, input: { amount: -1 } }],
    late: [{ step: "totals", key: "bob", timestamp: 2000, watermark: 12_000 }],
    warnings: [{ message: expect.stringContaining("too late") }],
  });
  send(
    "east",
    Array.from({ length: 70 }, (_, i) => ({ user: i, amount: -1, at: 30_000 })),
  );
  await eventually(() => expect(step("check").failures).toBe(71));
  const { failures } = await json(`${API}/reports`);
  expect(failures.map(({ input }) => input.user)).toEqual(Array.from({ length: 50 }, (_, i) => 69 - i));
});

test("/metrics is Prometheus text, with users' names as label values", async () => {
  const { ask } = await serveShop();
  const answer = await ask("/metrics");
  expect(answer.headers.get("content-type")).toContain("text/plain");
  expect((await answer.text()).split("\n")).toEqual(
    expect.arrayContaining([
      'millrace_step_failures_total{step="check",pipeline="shop"} 1',
      'millrace_step_watermark_seconds{step="totals",pipeline="shop"} 12',
      'millrace_step_lag{step="sales",pipeline="shop"} 3',
      'millrace_custom_total{step="check",name="checked \\"sales\\"",pipeline="shop"} 5',
      "# TYPE millrace_custom_histogram histogram",
      'millrace_custom_histogram_bucket{step="check",name="amounts",le="10",pipeline="shop"} 4',
      'millrace_custom_histogram_count{step="check",name="amounts",pipeline="shop"} 5',
    ]),
  );
});

test("a bad parameter is a 400 that names it", async () => {
  const { ask } = await serveShop();
  for (const [path, parameter] of [
    ["rows", "table"],
    ["rows?table=nothing", "table"],
    ["rows?table=sales&limit=-1", "limit"],
    ["rows?table=sales&limit=", "limit"],
    ["rows?table=sales&reverse=maybe", "reverse"],
    ["rows?table=sales&from=[1,", "from"],
    [`rows?table=sales&to=${"[".repeat(3000)}`, "to"],
    ["rows?table=sales&form=1", "form"],
    ["rows?table=sales&__proto__=1", "__proto__"],
    ["row?table=sales&key=key:____", "key"],
    ["state?step=check&key=1", "step"],
    ["samples?step=nothing", "step"],
    ["keys?step=totals&limit=1001", "limit"],
  ]) {
    const answer = await ask(`${API}/${path}`);
    const { error } = await answer.json();
    expect([answer.status, error.parameter], path).toEqual([400, parameter]);
    expect(error.message).toContain(`"${parameter}"`);
  }
  expect((await ask(`${API}/%zz`)).status).toBe(400);
  expect((await ask(`${API}/job?a=${"x".repeat(20_000)}`)).status).toBe(431);
});

test("a savepoint goes into the state folder under a name, never to a path or over another", async () => {
  const folder = project();
  const state = join(folder, "state");
  const { ask, json } = await serveShop({ state });
  const path = join(state, "millrace-savepoints", "before.savepoint");
  expect(await json(`${API}/savepoint?name=before`, POST)).toEqual({ path });
  expect((await ask(`${API}/savepoint?name=before`, POST)).status).toBe(409);
  for (const name of ["../../out", join(folder, "out"), "..", "a\\b", "a\0", ""]) {
    const { error } = await json(`${API}/savepoint?name=${encodeURIComponent(name)}`, POST);
    expect(error).toMatchObject({ code: "BAD_PARAMETER", parameter: "name" });
  }
  expect((await ask(`${API}/savepoint`, { ...POST, body: '{"path":"out"}' })).status).toBe(400);
  expect([readdirSync(folder), readdirSync(join(path, ".."))]).toEqual([["state"], ["before.savepoint"]]);
});

test.each([
  ["stop", "stopped", 5],
  ["drain", "drained", 7],
])("POST %s ends the job, and GET doesn't", async (how, outcome, total) => {
  const { ask, job } = await serveShop({ state: project() });
  expect((await ask(`${API}/${how}`)).status).toBe(404);
  expect((await ask(`${API}/${how}`, POST)).status).toBe(202);
  expect(await job.done).toEqual({ outcome });
  expect(await job.table("totals").get("ada")).toBe(total);
});
