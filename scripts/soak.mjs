// `node scripts/soak.mjs [minutes]`, after a build: runs Kafka to MongoDB with changing keys, TTL state and random kills.
// It exits with 1 unless the result is exact, and memory and disk level off.
import { randomInt } from "node:crypto";
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { MongoClient } from "mongodb";
import { startChild, temporaryFolder } from "./services/child.mjs";
import { startKafka } from "./services/kafka.mjs";
import { startMongo } from "./services/mongodb.mjs";
import { checkOutput, startProducer } from "./soak/records.mjs";

const minutes = Number(process.argv[2] ?? 30);
if (!(minutes >= 1 && minutes <= 1440)) {
  console.error("Usage: node scripts/soak.mjs [minutes, from 1 to 1440; 30 unless given]");
  process.exit(2);
}
const PER_SECOND = 1000;
const TTL = 10_000;
const MB = 1024 * 1024;
/** A kill would hide a leak, so this part of the run has none. */
const QUIET = { from: 0.3, to: 0.85 };
/** A level may exceed the earlier one by a quarter and this much. Resident memory moves in large steps. */
const SLACK = { heap: 4 * MB, rss: 48 * MB, disk: 2 * MB };

const [kafka, mongo] = await Promise.all([startKafka(), startMongo()]);
const state = temporaryFolder("soak");
const client = new MongoClient(mongo.url);
const db = client.db("soak");
const input = { brokers: kafka.brokers, topic: "soak" };
const producer = startProducer({ ...input, perSecond: PER_SECOND });
const started = performance.now();
const progress = () => (performance.now() - started) / (minutes * 60_000);
/** @type {{ at: number, heap: number, rss: number, disk: number }[]} */
const samples = [];

function stateBytes() {
  const sizes = readdirSync(state.path, { recursive: true }).map(
    (name) => statSync(join(state.path, String(name)), { throwIfNoEntry: false })?.blocks ?? 0,
  );
  return sizes.reduce((sum, blocks) => sum + blocks * 512, 0);
}

function startJob() {
  const settings = JSON.stringify({ ...input, state: state.path, url: mongo.url, database: "soak", ttl: TTL });
  const script = fileURLToPath(new URL("soak/job.mjs", import.meta.url));
  const child = startChild(process.execPath, ["--expose-gc", script, settings]);
  child.process.stderr.pipe(process.stderr, { end: false });
  createInterface({ input: child.process.stdout }).on("line", (line) => {
    samples.push({ at: progress(), ...JSON.parse(line), disk: stateBytes() });
  });
  return child;
}

/** Waits until `done`. The job must not leave by itself meanwhile. */
async function runUntil(job, done) {
  while (!(await done())) {
    if (job.process.exitCode !== null || job.process.signalCode) throw new Error("The job ended by itself.");
    await sleep(50);
  }
}

/**
 * Compares the first and last thirds of the quiet part; for disk, the rest of the run counts too. It takes medians,
 * because one sample can catch a backlog in flight, which is not growth.
 */
function levelsOff(name) {
  const third = (QUIET.to - QUIET.from) / 3;
  const median = (from, to) => {
    const values = samples.filter(({ at }) => at >= from && at < to).map((sample) => sample[name]);
    return values.sort((a, b) => a - b)[values.length >> 1];
  };
  const early = median(QUIET.from, QUIET.from + third);
  const late = median(QUIET.to - third, name === "disk" ? 1 : QUIET.to);
  const course = Array.from({ length: 10 }, (_, tenth) => (median(tenth / 10, (tenth + 1) / 10) / MB).toFixed(1));
  console.log(`${name}, by tenths of the run: ${course.join(" ")} MB`);
  const level = late <= early * 1.25 + SLACK[name];
  console.log(
    `${name}: ${(early / MB).toFixed(1)} MB, then ${(late / MB).toFixed(1)} MB: ${level ? "level" : "NOT LEVEL"}`,
  );
  return level;
}

let job;
try {
  job = startJob();
  let kills = 0;
  while (progress() < 1) {
    const killAt = progress() + randomInt(500, Math.min(minutes * 6000, 30_000)) / (minutes * 60_000);
    await runUntil(job, () => progress() >= killAt);
    if (progress() >= 1 || (progress() > QUIET.from && progress() < QUIET.to)) continue;
    await job.stop("SIGKILL");
    job = startJob();
    console.error(`Kill ${++kills}, at ${Math.round(progress() * 100)}% and ${producer.count()} records.`);
  }
  const records = await producer.stop();
  const deadline = Date.now() + 120_000;
  await runUntil(
    job,
    async () => Date.now() > deadline || (await db.collection("events").estimatedDocumentCount()) >= records,
  );
  await job.stop();
  const { keys, expiries } = await checkOutput(db, records, TTL);
  console.log(
    `Exact: ${records} records and ${keys} keys, through ${kills} kills; ${expiries} found their state expired.`,
  );
  if (expiries === 0) throw new Error("No record met an expired state, so the TTL was not tested.");
  if (!Object.keys(SLACK).map(levelsOff).every(Boolean)) process.exitCode = 1;
} catch (error) {
  console.error(error);
  process.exitCode = 1;
} finally {
  await Promise.allSettled([job?.stop("SIGKILL"), producer.job.cancel(), client.close()]);
  await Promise.all([kafka.stop(), mongo.stop()]);
  state.remove();
}
