import { pipeline, run, sequence } from "millrace";
import { defineSource } from "millrace/connector";
import { expect, test } from "vitest";
import { serve, statusOf } from "../support/served-job.js";

const ticking = pipeline("ticking", (p) => {
  p.read(sequence({ every: "1h" })).forEach(() => {});
  p.route("GET", "/own", () => "open");
});

test("the server is on loopback, and any other address is refused without a token", async () => {
  expect((await serve(ticking)).address.hostname).toBe("127.0.0.1");
  await expect(run(ticking, { port: 0, host: "0.0.0.0" }).done).rejects.toMatchObject({ code: "NEEDS_TOKEN" });
  await expect(run(ticking, { port: 70_000 }).done).rejects.toThrow("The port must be a whole number from 0 to 65535");
});

test("a page from another origin can neither read the API nor stop the job", async () => {
  const { address, job } = await serve(ticking);
  for (const headers of [
    { origin: "https://example.com" },
    { origin: "http://127.0.0.1:1" },
    { origin: "null" },
    { "sec-fetch-site": "cross-site" },
    { "sec-fetch-site": "same-site" },
  ]) {
    expect(await statusOf(address, "GET", "/millrace/api/job", headers)).toBe(403);
    expect(await statusOf(address, "GET", "/metrics", headers)).toBe(403);
    expect(await statusOf(address, "POST", "/millrace/api/stop", headers)).toBe(403);
  }
  expect(job.metrics().status).not.toBe("stopping");
  expect(await statusOf(address, "GET", "/millrace/api/job", { origin: address.origin })).toBe(200);
});

test("a name that has been pointed at this machine gets nothing", async () => {
  const { address } = await serve(ticking);
  for (const name of ["example.com", "localhost.example.com", "127.0.0.1.example.com"]) {
    const host = `${name}:${address.port}`;
    for (const path of ["/millrace/api/job", "/own"]) {
      expect(await statusOf(address, "GET", path, { host, origin: `http://${host}` })).toBe(403);
    }
  }
  expect(await statusOf(address, "GET", "/own", { host: `localhost:${address.port}` })).toBe(200);
});

test("a token guards the API and the metrics under any name, and leaves the rest open", async () => {
  const { address, logged } = await serve(ticking, { token: "s3cret" });
  for (const path of ["/millrace/api/job", "/millrace/%61pi/job", "/millrace/api/openapi.json", "/metrics"]) {
    expect(await statusOf(address, "GET", path)).toBe(401);
    expect(await statusOf(address, "GET", path, { authorization: "Bearer s3cre" })).toBe(401);
    expect(await statusOf(address, "GET", path, { authorization: "Bearer s3cret", host: "jobs.example.com" })).toBe(
      200,
    );
  }
  expect(await statusOf(address, "POST", "/millrace/api/drain")).toBe(401);
  for (const path of ["/healthz", "/own", "/millrace/"]) expect(await statusOf(address, "GET", path)).toBe(200);
  expect(logged).toEqual([]);
});

test("a job that is still starting is alive but not ready, and says why it has no state", async () => {
  const silent = defineSource<number, number>({
    kind: "silent",
    bounded: false,
    open: ({ signal }) => new Promise((_, reject) => signal.addEventListener("abort", () => reject(signal.reason))),
  });
  const { ask, json } = await serve(
    pipeline("waiting", (p) => p.read(silent).keyBy(String).distinct({ name: "once" })),
  );
  expect([(await ask("/healthz")).status, (await ask("/readyz")).status]).toEqual([200, 503]);
  expect((await json("/millrace/api/keys?step=once")).error.code).toBe("NOT_RUNNING");
  expect((await json("/millrace/api/savepoint", { method: "POST" })).error.code).toBe("NO_STATE");
});
