// Each test does what a message says, and ends with the right result.
import { pipeline, run, sequence } from "millrace";
import { describe, expect, it } from "vitest";
import { serve, statusOf } from "../support/served-job.js";
import { stateFolder } from "../support/state-store.js";
import { itemsOf } from "../support/steered-job.js";

const ticks = pipeline("ticks", (p) => p.read(sequence({ every: 10 }), { name: "in" }).forEach(() => {}));

describe("the advice of the server", () => {
  it("frees a port that is in use", async () => {
    const first = await serve(ticks);
    const port = Number(first.address.port);
    await expect(run(ticks, { port }).done).rejects.toThrow("stop what listens there");
    await first.job.stop();
    expect((await (await serve(ticks, { port })).ask("/healthz")).status).toBe(200);
  });

  it("lets a job answer to another name, for whoever sends the token as it says", async () => {
    const host = "orders.test";
    expect(await statusOf((await serve(ticks)).address, "GET", "/healthz", { host })).toBe(403);
    const { address, json } = await serve(ticks, { token: "secret" });
    const [, name, value] = /header "(\w+): (.*)"/.exec((await json("/millrace/api/job")).error.message)!;
    expect(
      await statusOf(address, "GET", "/millrace/api/job", { host, [name]: value.replace("TOKEN", "secret") }),
    ).toBe(200);
  });

  it("writes a savepoint once the job has a folder, the name is in the query, and it is a new one", async () => {
    const save = ({ json }, query: string, body?: string) =>
      json(`/millrace/api/savepoint${query}`, { method: "POST", body });
    expect((await save(await serve(ticks), "")).error.message).toContain("with a state folder");
    const served = await serve(ticks, { state: stateFolder() });
    expect((await save(served, "", '{"name":"a"}')).error.message).toContain("in the query string");
    const first = await save(served, "?name=a");
    expect((await save(served, "?name=a")).error.message).toContain("choose another name");
    for (const { path } of [first, await save(served, "?name=b")]) expect(await itemsOf(path, "in")).toHaveLength(1);
  });
});
