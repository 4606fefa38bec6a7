import { existsSync } from "node:fs";
import { join } from "node:path";
import { type PipelineBuilder, pipeline, run, sequence, toTable } from "millrace";
import { expect, test } from "vitest";
import { z } from "zod";
import { project } from "../support/project.js";
import { eventually, serve, statusOf } from "../support/served-job.js";

const withRoutes = (add: (p: PipelineBuilder) => void) =>
  pipeline("routes", (p) => {
    p.read(sequence({ every: "10ms" }))
      .filter((n) => n < 3)
      .map((n) => ({ n, power: -7210194211959421178n }))
      .write(toTable("rows", { key: ({ n }) => n }));
    add(p);
  });

test("a route reads a table by key and by range, with every digit", async () => {
  const query = z.object({ after: z.coerce.number().optional() });
  const { ask, json } = await serve(
    withRoutes((p) => {
      p.route("GET", "/rows", { query }, (_, { query, table }) => table("rows").range(query));
      p.route("GET", "/rows/:n", (_, { params, table }) => table("rows").get(Number(params.n)));
    }),
  );
  await eventually(async () => expect(await json("/rows")).toHaveLength(3));
  expect(await (await ask("/rows?after=1")).text()).toBe('[{"key":2,"value":{"n":2,"power":-7210194211959421178}}]');
  expect(await (await ask("/rows/0")).text()).toBe('{"n":0,"power":-7210194211959421178}');
  expect(await json("/rows?after=9")).toEqual([]);
  expect((await ask("/rows/9")).status).toBe(404);
  for (const bad of ["after=soon", "after=1&after=2"]) {
    const answer = await ask(`/rows?${bad}`);
    expect([answer.status, (await answer.json()).error.parameter]).toEqual([400, "after"]);
  }
});

test("a route takes a Request and gives a Response, within the size limit", async () => {
  const headers = [
    ["set-cookie", "a=1"],
    ["set-cookie", "b=2"],
  ] as [string, string][];
  const { ask, address } = await serve(
    withRoutes((p) =>
      p.route("POST", "/echo", async (request) => new Response(await request.text(), { status: 201, headers })),
    ),
  );
  const answer = await ask("/echo", { method: "POST", body: "héllo" });
  expect([answer.status, await answer.text(), answer.headers.getSetCookie()]).toEqual([201, "héllo", ["a=1", "b=2"]]);
  expect(await statusOf(address, "POST", "/echo", { "content-length": 2 ** 20 + 1 })).toBe(413);
  expect((await ask("/echo", { method: "POST", headers: { origin: "https://example.com" } })).status).toBe(403);
});

test("an endless answer is closed when its reader leaves, and HEAD doesn't read it", async () => {
  let closed = 0;
  async function* endless() {
    try {
      for (;;) yield "x".repeat(1000);
    } finally {
      closed++;
    }
  }
  const { ask, logged } = await serve(withRoutes((p) => p.route("GET", "/endless", endless)));
  await (await ask("/endless")).body!.cancel();
  expect((await ask("/endless", { method: "HEAD" })).status).toBe(200);
  await eventually(() => expect(closed).toBe(2));
  expect(logged).toEqual([]);
});

test("a handler's error goes to the log and not to the caller, and cuts off a body that has begun", async () => {
  async function* breaking(rows: number) {
    for (let i = 0; i < rows; i++) yield "x".repeat(1000);
    throw new Error("the secret broke");
  }
  const { ask, logged } = await serve(
    withRoutes((p) => p.route("GET", "/break/:rows", (_, { params }) => breaking(Number(params.rows)))),
  );
  const early = await ask("/break/1");
  expect(early.status).toBe(500);
  expect(await early.text()).not.toContain("secret");
  await expect(ask("/break/500").then((answer) => answer.text())).rejects.toThrow();
  await eventually(() => expect(logged).toEqual(Array(2).fill("GET /break/:rows failed: the secret broke")));
});

test("when the job has left, the port is free and the routes are told", async () => {
  let signal: AbortSignal | undefined;
  const { ask, job } = await serve(
    withRoutes((p) =>
      p.route("GET", "/", (_, { closed }) => {
        signal = closed;
        return closed.aborted;
      }),
    ),
  );
  expect(await (await ask("/")).json()).toBe(false);
  await job.stop();
  expect(signal?.aborted).toBe(true);
  await expect(ask("/")).rejects.toThrow();
});

test("a port in use is one sentence, and the state is left alone", async () => {
  const plain = withRoutes(() => {});
  const port = Number((await serve(plain)).address.port);
  const state = join(project(), "state");
  await expect(run(plain, { port, state }).done).rejects.toThrow(
    `Port ${port} is in use; stop what listens there, or choose another.`,
  );
  expect(existsSync(state)).toBe(false);
});

test.each([
  ["GET", "rows", /must be like/],
  ["GET", "/a?b", /must be like/],
  ["GET", "/millrace/api", /the job's own/],
  ["GET", "/metrics", /the job's own/],
  ["GET", "/rows/:other", /added twice/],
  ["get", "/", /method/],
])("the route %s %s is refused when the pipeline is built", async (method, path, message) => {
  const wrong = withRoutes((p) => {
    p.route("GET", "/rows/:n", () => 1);
    p.route(method as "GET", path, () => 1);
  });
  await expect(run(wrong).done).rejects.toThrow(message);
});
