import { pipelineHarness } from "millrace/testing";
import { expect, test } from "vitest";
import app from "./app.js";
import { randomLightning } from "./emulator.js";
import { lightningJson } from "./lightning.js";

const report = (timestamp, strokeTheGround = true) => ({ ...randomLightning(timestamp), strokeTheGround });
const decode = (text) => lightningJson.decode(Buffer.from(text));
const HOUR = 3_600_000;

function receiver(options = {}) {
  const kafka = { bootstrap: { servers: "localhost:9092" } };
  const h = pipelineHarness(app, { options: { kafka, emulator: { enabled: false }, ...options } });
  return { h, reports: h.source("reports"), lightnings: h.sink("lightnings"), strikes: h.sink("strikes") };
}

test("every report is stored, and ground strikes are counted in the minute in which they struck", async () => {
  const { h, reports, lightnings, strikes } = receiver();
  const sent = [report(60_000), report(120_000), report(61_000, false), report(119_999)];
  await reports.pushAll(sent);
  await h.advanceWatermark(180_000);
  expect(lightnings.take()).toEqual(sent.map((each) => ({ ...each, id: expect.any(String) })));
  expect(strikes.take()).toEqual([
    { strikes: 2, from: 60_000, to: 120_000 },
    { strikes: 1, from: 120_000, to: 180_000 },
  ]);
});

test("an open window has its count so far within a second", async () => {
  const { h, reports, strikes } = receiver({ window: { seconds: 5 } });
  await reports.push(report(6000));
  await h.advanceClock("1s");
  expect(strikes.take()).toEqual([{ strikes: 1, from: 5000, to: 10_000 }]);
});

test("within two hours a late strike updates or creates its row, and after that it is only stored", async () => {
  const { h, reports, lightnings, strikes } = receiver();
  await reports.push(report(0));
  await h.advanceWatermark(60_000 + 2 * HOUR - 1);
  await reports.push(report(1));
  await reports.push(report(60_000));
  expect(strikes.take().map((row) => [row.from, row.strikes])).toEqual([
    [0, 1],
    [0, 2],
    [60_000, 1],
  ]);

  await h.advanceWatermark(60_000 + 2 * HOUR);
  await reports.push(report(2));
  expect(strikes.take()).toEqual([]);
  expect(lightnings.take()).toHaveLength(4);
});

test("either spelling of the flag is read, and any 64-bit power", () => {
  const text = (power, flag) =>
    `{"timestamp":1,"power":${power},"${flag}":true,"coordinates":{"longitude":2,"latitude":3}}`;
  const rest = { timestamp: 1, strokeTheGround: true, coordinates: { longitude: 2, latitude: 3 } };
  expect(decode(text(-(2n ** 63n), "struckTheGround"))).toEqual({ ...rest, power: -(2n ** 63n) });
  expect(decode(text(5, "strokeTheGround"))).toEqual({ ...rest, power: 5n });
  expect(() => decode(text(2n ** 63n, "strokeTheGround"))).toThrow("power");
  expect(() => decode(text(5, "hit"))).toThrow("strokeTheGround");
});
