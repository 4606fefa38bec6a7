// Runs one loop on a file. Usage: main.ts JOB FILE [udsv]
import { createReadStream } from "node:fs";
import { inferSchema, initParser, type Parser } from "udsv";
import { report, Tally } from "../tally.js";
import type { JobName } from "../workloads.js";
import * as basic from "./basic.js";
import type { Loop } from "./loop.js";
import * as nexmark from "./nexmark.js";

const [job, file, parser] = process.argv.slice(2) as [JobName, string, "udsv"?];
const loops: Record<JobName, Loop<never>> = { ...basic, ...nexmark };
const tally = new Tally();
const loop = (loops[job] as Loop<unknown>)((output) => tally.add(output));
let records = 0;

function add(record: unknown): undefined {
  records++;
  loop.add(record);
}

function addRow(line: string): void {
  const [timestamp, power, strokeTheGround, longitude, latitude] = line.split(",");
  if (timestamp !== "timestamp") add({ timestamp, power, strokeTheGround, longitude, latitude });
}

async function readLines(chunks: AsyncIterable<string>): Promise<void> {
  const addLine = job === "words" ? add : job.endsWith("Csv") ? addRow : (line: string) => add(JSON.parse(line));
  let rest = "";
  for await (const chunk of chunks) {
    const lines = (rest + chunk).split("\n");
    rest = lines.pop() ?? "";
    for (const line of lines) addLine(line);
  }
}

async function readWithUdsv(chunks: AsyncIterable<string>): Promise<void> {
  let csv: Parser | undefined;
  for await (const chunk of chunks) {
    csv ??= initParser(inferSchema(chunk));
    csv.chunk<Record<string, string>>(chunk, csv.stringObjs, add);
  }
  csv?.end();
}

const began = performance.now();
await (parser === "udsv" ? readWithUdsv : readLines)(createReadStream(file, { encoding: "utf8" }));
loop.end?.();
report({ records, outputs: tally.outputs, checksum: tally.checksum, seconds: (performance.now() - began) / 1000 });
