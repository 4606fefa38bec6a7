// What `GET /lightnings` of the lightning example costs over a thousand rows and over a million.
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { fromAsync, run } from "millrace";
import { swap, waitFor } from "millrace/testing";
import { MongoClient } from "mongodb";
import app from "../examples/lightning/app.js";
import { randomLightning } from "../examples/lightning/emulator.js";

const [host] = process.argv.slice(2);
const PAGES = 200;
const { gc } = globalThis;
if (!gc) throw new Error("Run this with node --expose-gc.");

/** What is alive. The resident size would also count the pages of the state's file that have been read. */
function liveMegabytes(): number {
  gc?.();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return (heapUsed + arrayBuffers) / 2 ** 20;
}

async function medianMillis(url: URL): Promise<number> {
  const times: number[] = [];
  for (let i = 0; i < PAGES; i++) {
    const start = performance.now();
    const { length } = (await (await fetch(url)).json()) as unknown[];
    times.push(performance.now() - start);
    if (length !== 100) throw new Error(`${url} gave ${length} rows.`);
  }
  return times.sort((a, b) => a - b)[PAGES / 2];
}

async function readAll(url: URL, rows: number) {
  const before = liveMegabytes();
  let [peak, bytes, braces, nextSample] = [before, 0, 0, 0];
  for await (const chunk of (await fetch(url)).body ?? []) {
    for (let at = chunk.indexOf(0x7b); at >= 0; at = chunk.indexOf(0x7b, at + 1)) braces++;
    bytes += chunk.length;
    if (bytes < nextSample) continue;
    peak = Math.max(peak, liveMegabytes());
    nextSample += 8 * 2 ** 20;
  }
  // A row has two objects.
  if (braces !== 2 * rows) throw new Error(`The answer has ${braces / 2} rows, not ${rows}.`);
  return { "whole answer, MB": bytes / 2 ** 20, "peak growth, MB": peak - before };
}

async function measure(rows: number) {
  const over = new AbortController();
  const reports = fromAsync(async function* () {
    for (let i = 0; i < rows; i++) yield randomLightning(i);
    await once(over.signal, "abort");
  });
  const mongo = { host, database: `bench_${randomUUID().slice(0, 8)}` };
  const options = { kafka: { bootstrap: { servers: "localhost:9092" } }, emulator: { enabled: false }, mongo };
  const job = run(swap(app, { sources: { reports } }), { options, port: 0 });
  try {
    const address = await job.address;
    const at = (query: string) => new URL(`lightnings?${query}`, address);
    const newest = async (query: string) => (await (await fetch(at(query))).json()) as { id: string }[];
    await waitFor(async () => (await newest(`timestamp=${rows - 2}`)).length > 0, { timeout: "20m" });
    const middle = `${String(rows / 2).padStart(16, "0")}-${randomUUID()}`;
    await medianMillis(at("limit=100"));
    const figures = {
      "first page, ms": await medianMillis(at("limit=100")),
      "middle page, ms": await medianMillis(at(`limit=100&before=${middle}`)),
      ...(await readAll(at(""), rows)),
    };
    return { rows, ...Object.fromEntries(Object.entries(figures).map(([name, n]) => [name, Number(n.toFixed(1))])) };
  } finally {
    over.abort();
    await job.cancel();
    if (host) {
      await using client = new MongoClient(host);
      await client.db(mongo.database).dropDatabase();
    }
  }
}

console.table([await measure(1000), await measure(1_000_000)]);
