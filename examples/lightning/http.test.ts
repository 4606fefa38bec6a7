import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { json } from "millrace";
import { swap, testSource } from "millrace/testing";
import { describe, expect, onTestFinished, test } from "vitest";
import { describeBrowser, useBrowser } from "../../test/support/browser.js";
import { describeMongo, useMongo } from "../../test/support/mongodb.js";
import { eventually, serve } from "../../test/support/served-job.js";
import app from "./app.js";
import { randomLightning } from "./emulator.js";

const POWER = -7210194211959421178n;
const report = (timestamp) => ({ ...randomLightning(timestamp), power: POWER, strokeTheGround: true });

/** The app on a free port, with a test source in the place of Kafka. */
async function serveReports(timestamps, mongo?) {
  const reports = testSource();
  for (const timestamp of timestamps) reports.push(report(timestamp));
  const options = { kafka: { bootstrap: { servers: "localhost:9092" } }, emulator: { enabled: false }, mongo };
  const served = await serve(swap(app, { sources: { reports } }), { options });
  const get = async (path) => json().decode(Buffer.from(await (await served.ask(path)).arrayBuffer()));
  await eventually(async () => {
    expect(await get("/lightnings")).toHaveLength(timestamps.length);
    expect((await get("/strikes")).reduce((total, row) => total + row.strikes, 0)).toBe(timestamps.length);
  });
  return { ...served, reports, get };
}

function testRest(mongo = () => undefined) {
  test("reports and counts come newest first, filtered by time and in pages", async () => {
    const { get } = await serveReports([999, 61_000, 0, 61_000, 130_000, 61_001], mongo());
    const times = async (path) => (await get(path)).map((row) => row.timestamp);

    const all = await get("/lightnings");
    expect(all.map((row) => row.timestamp)).toEqual([130_000, 61_001, 61_000, 61_000, 999, 0]);
    expect(all[0]).toEqual({ ...report(130_000), id: expect.any(String), coordinates: expect.any(Object) });
    expect(await get("/lightning")).toEqual(all);
    expect(await times("/lightning?timestamp=61000")).toEqual([130_000, 61_001]);
    expect(await times("/lightnings?timestamp=0&limit=9")).toHaveLength(5);
    expect(await times("/lightnings?timestamp=-5")).toHaveLength(6);
    expect(await times(`/lightnings?timestamp=130000&before=${all[5].id}`)).toEqual([]);
    // This page starts between two reports of the same time.
    expect(await get(`/lightnings?limit=2&before=${all[2].id}`)).toEqual(all.slice(3, 5));

    expect(await get("/strikes?timestamp=60000")).toEqual([{ strikes: 1, from: 120_000, to: 180_000 }]);
    expect(await get("/strikes?before=120000&limit=1")).toEqual([{ strikes: 3, from: 60_000, to: 120_000 }]);
  });
}

describe("on tables", () => {
  testRest();

  test("a bad parameter is a 400 that names it", async () => {
    const { ask } = await serveReports([]);
    const queries = [
      "timestamp=soon",
      "timestamp=",
      "timestamp=1.5",
      `timestamp=${"9".repeat(30)}`,
      "limit=0",
      "before=x",
    ];
    for (const path of ["/lightnings", "/strikes"]) {
      for (const query of queries) {
        const response = await ask(`${path}?${query}`);
        expect([response.status, await response.text()]).toEqual([400, expect.stringContaining(query.split("=")[0])]);
      }
    }
  });

  test("what the emulator reported is there after a restart, with the emulator off", async () => {
    const state = mkdtempSync(join(tmpdir(), "lightning-"));
    onTestFinished(() => rmSync(state, { recursive: true }));
    const first = await serve(app, { state, options: { emulator: { every: 10 } } });
    await eventually(async () => expect(await first.json("/strikes")).not.toEqual([]));
    await first.job.stop();
    const stored = [];
    for await (const { value } of first.job.table("lightnings").range({ reverse: true })) stored.push(value.id);

    const second = await serve(app, { state, options: { emulator: { every: 10, enabled: false } } });
    await eventually(async () => expect((await second.json("/lightnings")).map((row) => row.id)).toEqual(stored));
    await second.job.stop();
  });
});

describeMongo("on MongoDB", () => {
  const mongo = useMongo();
  testRest(() => ({ host: mongo.url, database: mongo.database() }));
});

describeBrowser("the map", () => {
  const open = useBrowser();

  test("shows reports and counts as they come, needs no other host, and says when the job is gone", async () => {
    const { address, reports, job } = await serveReports([1000, 2000, 121_000]);
    const { page, problems, requests } = await open(address, { viewport: { width: 360, height: 740 } });
    const lastBars = () => page.$$eval("#chart li", (bars) => bars.slice(-3).map((bar) => bar.style.height));
    await eventually(async () => expect(await lastBars()).toEqual(["100%", "0%", "50%"]));
    expect(await page.locator("circle.ground").count()).toBe(3);
    expect(await page.$eval("#land", (land) => land.getBBox().width)).toBeGreaterThan(800);

    reports.push({ ...report(122_000), strokeTheGround: false, coordinates: { longitude: 0, latitude: 0 } });
    const centre = await page
      .locator("circle.cloud")
      .evaluate(({ cx, cy }) => [cx, cy].map((at) => Math.round(at.baseVal.value)));
    expect(centre).toEqual([500, 250]);
    expect(await page.locator("#latest tr").first().textContent()).toContain(`0.0°N 0.0°E${POWER}`);
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(360);
    expect(requests.filter((url) => !url.startsWith(address.href) && !url.startsWith("data:"))).toEqual([]);
    expect(problems).toEqual([]);

    await job.stop();
    await page.getByText("Reconnecting").waitFor();
  });
});
