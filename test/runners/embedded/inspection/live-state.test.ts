import { expect, test, vi } from "vitest";
import { project } from "../../../support/project.js";
import { eventually, serve } from "../../../support/served-job.js";

vi.setConfig({ testTimeout: 180_000 });

async function start(keys: number, options: object) {
  const url = new URL("keys-pipeline.mjs", import.meta.url);
  const served = await serve(url, { options: { keys }, ...options });
  await eventually(() => expect(served.job.metrics().status).toBe("running"));
  const step = (name: string) => served.job.metrics().steps.find((one) => one.name === name)!;
  const items = async (name: string, key: number) =>
    (await served.json(`/millrace/api/state?step=${name}&key=${key}&limit=1000`)).items;

  async function expectState() {
    for (const key of [0, 2, 1234, keys - 2]) {
      await eventually(async () => expect(await items("count", key)).toHaveLength(2));
      expect((await items("count", key)).map(({ window }) => window.start).sort()).toEqual([0, 1000]);
      expect(await items("keep", key)).toEqual([{ kind: "value", name: "square", value: key * key }]);
      await eventually(async () => expect(await items("keep", key + 1)).toEqual([]));
    }
    expect((await items("keep", 7)).map(({ value }) => Number.parseInt(value.slice(5), 10))).toEqual([
      ...Array(900).keys(),
    ]);
    const listed = (await served.json("/millrace/api/keys?step=keep&limit=1000")).map(({ key }) => key);
    expect(new Set(listed).size).toBe(1000);
    expect(listed.filter((key) => key % 2 === 1 && key !== 7)).toEqual([]);
  }
  const allRead = () => eventually(() => expect(step("keep").received).toBe(2 * keys));
  return { ...served, step, expectState, allRead };
}

test("state is found in memory, packed or not, when nothing is ever stored", async () => {
  const { allRead, expectState } = await start(40_000, {});
  await allRead();
  await expectState();
});

test("a running count is found as it is now, not as of the last checkpoint", async () => {
  const { step, json } = await start(1000, { checkpointEvery: "1h" });
  await eventually(() => expect(step("running").received).toBe(2000));
  expect((await json("/millrace/api/state?step=running&key=5")).items).toMatchObject([{ value: 2 }]);
});

test("state is found over two workers, after it has been evicted, and after a restart", async () => {
  const state = project();
  const first = await start(6000, { state, workers: 2, memory: "128KB" });
  await first.allRead();
  expect(first.step("count").cachedEntries).toBeLessThan(6000);
  await first.expectState();
  expect((await first.json("/millrace/api/reports")).failures).toHaveLength(20);
  await first.job.stop();

  const second = await start(6000, { state });
  await second.expectState();
  expect(second.step("keep")).toMatchObject({ received: 0, cachedEntries: 0 });
});
