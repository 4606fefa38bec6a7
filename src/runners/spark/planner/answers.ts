// The planner's end of the bridge.
import { setTimeout as sleep } from "node:timers/promises";
import { SEND } from "../../../bridge/worker/frames.js";
import type { Answer, WorkerContext } from "../../../bridge/worker/serve.js";
import { ByteReader } from "../../../codecs/byte-reader.js";
import { encodeValue, readValue } from "../../../codecs/value.js";
import { jobRecord, type SparkRecord } from "../job-record.js";
import type { BatchOutcome, MicroBatch, PartitionReport, WorkerSettings } from "../micro-batch.js";
import { newsOf } from "../readings.js";
import { CONCLUDE, NEXT, PREPARE, TASKS } from "../requests.js";
import { shareOf } from "../shares.js";
import { fromStored, toStored } from "../stored-form.js";
import { BatchPlanner, type PlannerWish } from "./batch-planner.js";

/** While no batch is due, the driver asks again this often, so that a stop is heard. */
const MAX_WAIT_MILLIS = 100;

export function plannerAnswers({ graph, settings, link, log }: WorkerContext<WorkerSettings>): Answer {
  let planner: BatchPlanner;
  let partitions: number;
  let last: MicroBatch | undefined;
  let outcome: BatchOutcome | undefined;
  let running: MicroBatch | undefined;
  let startedAt = 0;

  function prepare(text: string): string {
    const record = jobRecord(graph, text === "" ? undefined : fromStored<SparkRecord>(text), settings);
    partitions = record.lanes;
    planner = new BatchPlanner(graph, partitions, settings.interval, { signal: new AbortController().signal, log });
    if (partitions !== settings.partitions) {
      log.warn(
        `Spark fixes the parallelism of a checkpoint, so the job keeps its ${partitions}, not ${settings.partitions}.`,
      );
    }
    return `${partitions}\n${record.depth}\n${toStored(record, { pipeline: graph.name })}`;
  }

  async function next([leave, offset, ...outcomes]: string[]): Promise<string> {
    if (offset !== undefined) {
      last = fromStored<MicroBatch>(offset);
      const text = outcomes[last.tick.batch % 2];
      outcome = text === "" ? undefined : fromStored<BatchOutcome>(text);
    }
    const decision = await planner.next(last, outcome, (leave || undefined) as PlannerWish);
    if ("outcome" in decision) return `outcome\n${running || !last ? decision.outcome : alreadyOver(decision.outcome)}`;
    if ("batch" in decision) return `batch\n${toStored(decision.batch, { batch: decision.batch.tick.batch })}`;
    await sleep(Math.min(decision.wait, MAX_WAIT_MILLIS));
    return "wait";
  }

  function sendTasks(batch: MicroBatch): void {
    for (const partition of batch.tick.readers) {
      const head = Buffer.alloc(9, partition);
      head.writeBigInt64BE(BigInt(batch.tick.batch), 1);
      link.send(SEND, head, encodeValue(shareOf(graph, batch, partition, partitions)));
    }
  }

  function conclude(payload: Buffer, batch: MicroBatch): string {
    const reports: PartitionReport[] = [];
    for (const input = new ByteReader(payload); !input.done; ) reports.push(readValue(input) as PartitionReport);
    const outcome = toStored(planner.conclude(batch.tick.batch, reports));
    return `${outcome}\n${toStored(newsOf(graph, batch, reports, Date.now() - startedAt))}`;
  }

  return async ({ type, payload }) => {
    if (type === PREPARE) return Buffer.from(prepare(payload.toString()));
    if (type === NEXT) return Buffer.from(await next(payload.toString().split("\n")));
    if (type === CONCLUDE) return Buffer.from(conclude(payload, running as MicroBatch));
    if (type === TASKS) {
      running = fromStored<MicroBatch>(payload.toString());
      startedAt = Date.now();
      sendTasks(running);
    } else await planner.close();
    return undefined;
  };
}

function alreadyOver(outcome: string): string {
  return outcome === "stopped" ? outcome : "alreadyFinished";
}
