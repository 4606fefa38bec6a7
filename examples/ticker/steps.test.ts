import { mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { run } from "millrace";
import { listSink, swap } from "millrace/testing";
import { expect, onTestFinished, test } from "vitest";
import copy from "./1-copy.js";
import bids from "./2-bids.js";
import group from "./3-group.js";
import map from "./4-map.js";
import batches from "./5-batches.js";

const linesOf = (file) => readFileSync(file, "utf8").split("\n").slice(0, -1);
const input = linesOf(new URL("ticks.csv", import.meta.url));
const MALFORMED = "the feed dropped this line";

async function printed(step) {
  const sink = listSink();
  await run(swap(step, { sinks: { "print-1": sink } })).done;
  return sink.values;
}

/** Runs a step twice into one folder, and gives the lines of each file that has a prefix. */
async function written(step) {
  const output = mkdtempSync(join(tmpdir(), "ticker-"));
  onTestFinished(() => rmSync(output, { recursive: true }));
  await run(step, { options: { output } }).done;
  await run(step, { options: { output } }).done;
  return (prefix) =>
    readdirSync(output).flatMap((name) => (name.startsWith(prefix) ? [linesOf(join(output, name))] : []));
}

test("step 1 copies every line to one of three files", async () => {
  const shards = (await written(copy))("copy");
  expect(shards).toHaveLength(3);
  expect(shards.flat().sort()).toEqual(input.toSorted());
});

test("step 2 picks the bid of each row", async () => {
  const found = await printed(bids);
  expect(found).toHaveLength(40);
  expect(found[0]).toBe("1126166.0");
});

test.each([
  [3, group],
  [4, map],
])("step %i groups line lengths by pair, with the malformed line on its own", async (_, step) => {
  const lengths = (start) => input.filter((line) => line.startsWith(start)).map((line) => line.length);
  expect(Object.fromEntries((await printed(step)).map((row) => [row.pair, row.lengths]))).toEqual({
    "BTC/JPY": lengths("BTC"),
    "ETH/JPY": lengths("ETH"),
    [MALFORMED]: [26],
  });
});

test("step 5 gives 8 BTC batches of 3, 5 ETH batches of 3, one of 1, and one failure", async () => {
  const files = await written(batches);
  const [found, failures] = ["batches", "failures"].map((prefix) => files(prefix).flat().map(JSON.parse));
  const of = (pair) => found.filter((batch) => batch.every((tick) => tick.pair === pair));
  expect(of("BTC/JPY").map((batch) => batch.length)).toEqual([3, 3, 3, 3, 3, 3, 3, 3]);
  expect(of("ETH/JPY").map((batch) => batch.length)).toEqual([3, 3, 3, 3, 3, 1]);
  expect(found).toHaveLength(14);
  expect(of("BTC/JPY")[0][0]).toEqual({
    pair: "BTC/JPY",
    exchange: "bitflyer",
    time: 1519845731987,
    ask: 1127174,
    bid: 1126166,
  });
  expect(failures).toMatchObject([{ input: MALFORMED, origin: { line: 22 } }]);
});
