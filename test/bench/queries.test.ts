import { collect, fromValues } from "millrace";
import { expect, test } from "vitest";
import { trigger } from "../../bench/inputs/alerts.js";
import { nexmarkEvents } from "../../bench/inputs/nexmark.js";
import { Random, START } from "../../bench/inputs/random.js";
import { strikeJson } from "../../bench/inputs/strikes.js";
import * as basicLoops from "../../bench/loops/basic.js";
import * as nexmarkLoops from "../../bench/loops/nexmark.js";
import * as basic from "../../bench/pipelines/basic.js";
import * as nexmark from "../../bench/pipelines/nexmark.js";
import { NEXMARK_QUERIES } from "../../bench/workloads.js";

const random = new Random(7);
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
// Time is stretched, so that a small input spans many windows, sessions and timers.
const stretch = (time = START) => START + (time - START) * 30;
const events = times(30_000, nexmarkEvents(random)).map((event) => ({
  ...event,
  dateTime: stretch(event.dateTime),
  expires: stretch(event.expires),
}));
const strikes = times(5000, (i) => JSON.parse(strikeJson(random, i * 50, false)));
const triggers = times(5000, (i) => ({ ...JSON.parse(trigger(random, i * 1000)), userId: String(random.below(100)) }));

const loops = { ...basicLoops, ...nexmarkLoops };
const pipelines = { ...basic, ...nexmark };

test.each([
  ...NEXMARK_QUERIES.map((query) => [query, events, { timestamp: (event) => event.dateTime, maxDelay: 0 }]),
  ["strikes", strikes, { timestamp: (record) => record.timestamp, maxDelay: "2s" }],
  ["alerts", triggers, { timestamp: (record) => record.timestamp, maxDelay: 0 }],
  ["words", times(5000, () => random.letters(2)), {}],
  ["hashing", strikes, {}],
])("%s gives the outputs of its plain loop", async (job, input, options) => {
  const expected = [];
  const loop = loops[job]((output) => expected.push(output));
  for (const record of input) loop.add(record);
  loop.end?.();
  const outputs = await collect((p) => p.read(fromValues(input), options).apply(pipelines[job]));

  expect(expected.length).toBeGreaterThan(5);
  const comparable = (all) => (job === "q12" ? all.reduce((a, b) => a + b) : all.sort((a, b) => a - b));
  expect(comparable(outputs)).toEqual(comparable(expected));
});
