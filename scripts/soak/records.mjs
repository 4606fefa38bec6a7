// The input of job.mjs, and the check of its output.
import { setTimeout as sleep } from "node:timers/promises";
import { fromAsync, json, pipeline, run } from "millrace";
import { toKafka } from "millrace/kafka";

/**
 * A hundred keys share each thousand records, and are then given up. About one record in fifty goes to a key of long ago,
 * whose state may have expired, and one to a key that is never given up.
 * @param {number} n
 */
function keyOf(n) {
  if (n % 50 === 25) return "busy";
  const thousands = Math.floor(n / 1000);
  return `key-${(n % 49 === 0 ? thousands >> 1 : thousands) * 100 + (n % 100)}`;
}

/**
 * Writes the records 0, 1, 2 and so on to a new topic of three partitions, until it is stopped.
 * @param {{ brokers: string, topic: string, perSecond: number }} options
 */
export function startProducer({ brokers, topic, perSecond }) {
  let count = 0;
  let stopped = false;
  async function* records() {
    for (; !stopped; await sleep(50)) {
      for (let i = 0; i < perSecond / 20; i++, count++) yield { n: count, key: keyOf(count) };
    }
  }
  const sink = toKafka({ brokers, topic, value: json(), key: (record) => record.key, createTopic: { partitions: 3 } });
  const job = run(pipeline("records", (p) => p.read(fromAsync(records)).write(sink)));
  job.done.catch(() => {});
  return {
    job,
    count: () => count,
    /** Gives the number of records, once all are in Kafka. */
    async stop() {
      stopped = true;
      await job.done;
      return count;
    },
  };
}

/**
 * Throws unless each of the records has exactly one event, with the right count, and each key its last event as total.
 * An event carries the clock of its processing, so whether the state had expired can be told whatever the downtime was.
 * @param {import("mongodb").Db} db
 * @param {number} records
 * @param {number} ttl
 */
export async function checkOutput(db, records, ttl) {
  const last = new Map();
  let next = 0;
  let expiries = 0;
  for await (const { n, key, count, now } of db.collection("events").find().sort({ n: 1 }).allowDiskUse()) {
    if (n !== next) throw new Error(n < next ? `Record ${n} is repeated.` : `Record ${next} is missing.`);
    const before = last.get(key);
    const expired = before !== undefined && now >= before.now + ttl;
    const right = before === undefined || expired ? 1 : before.count + 1;
    if (key !== keyOf(n) || count !== right)
      throw new Error(`Record ${n} has ${key}: ${count}, not ${keyOf(n)}: ${right}.`);
    if (expired) expiries++;
    last.set(key, { n, count, now });
    next++;
  }
  if (next !== records) throw new Error(`There are ${next} events for ${records} records.`);
  const keys = last.size;
  for await (const { _id, n, count } of db.collection("totals").find()) {
    const right = last.get(_id);
    if (n !== right?.n || count !== right.count)
      throw new Error(`The total of ${_id} is of record ${n}, not ${right?.n}.`);
    last.delete(_id);
  }
  if (last.size > 0) throw new Error(`${last.size} keys have no total.`);
  return { keys, expiries };
}
