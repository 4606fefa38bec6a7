// A partition's end of the bridge. Spark pulls rows, so a request that has sent enough is answered early and goes on with the
// next one. The partition stands still in between, when it couldn't reach its state.

import { type Frame, SEND } from "../../../bridge/worker/frames.js";
import { RemoteStore } from "../../../bridge/worker/remote-store.js";
import type { Answer, WorkerContext } from "../../../bridge/worker/serve.js";
import { decodeValue, encodeValue } from "../../../codecs/value.js";
import type { SparkRecord } from "../job-record.js";
import { Layout } from "../layout.js";
import type { PartitionShare, WorkerSettings } from "../micro-batch.js";
import { HAS_CLOSED, MORE, OPEN, READ, READY, ROW, WANTS_MORE } from "../requests.js";
import { fromStored } from "../stored-form.js";
import { SparkWorker } from "./spark-worker.js";

const BYTES_PER_REQUEST = 4 * 1024 * 1024;

export function workerAnswers({ graph, settings, link, log, crash }: WorkerContext<WorkerSettings>): Answer {
  let partition: SparkWorker;
  let sentBytes = 0;
  let answer: (bytes: Uint8Array) => void;
  let goOn: () => void;

  function output(level: number, target: number, bytes: Uint8Array): void {
    sentBytes += bytes.length;
    link.send(SEND, Uint8Array.of(level >> 8, level & 0xff, 0, target), bytes);
  }

  function rest(): Promise<void> {
    return new Promise((resolve) => {
      goOn = resolve;
      answer(Uint8Array.of(WANTS_MORE));
    });
  }

  function open([level, index, batch, stored]: string[]): Promise<void> {
    const { id, createdAt, lanes: partitions, depth } = fromStored<SparkRecord>(stored);
    partition = new SparkWorker(
      new Layout(graph, partitions),
      { level: Number(level), partition: Number(index) },
      {
        ...{ log, crash, output, rest, isFull: () => sentBytes >= BYTES_PER_REQUEST },
        settings: { ...settings, stateId: id, createdAt },
        store: new RemoteStore(link, batch === "0"),
        memory: settings.memory / (partitions * Math.max(depth, 1)),
      },
    );
    return partition.open();
  }

  async function work({ type, payload }: Frame): Promise<Uint8Array> {
    if (type === OPEN) await open(payload.toString().split("\n"));
    else if (type === READ) await partition.read(decodeValue(payload) as PartitionShare);
    else if (type === ROW) await partition.row(payload);
    else {
      const { report, closed } = await partition.end();
      return Buffer.concat([Uint8Array.of(closed ? HAS_CLOSED : READY), encodeValue(report)]);
    }
    return Uint8Array.of(READY);
  }

  return (request) =>
    new Promise((resolve) => {
      answer = resolve;
      sentBytes = 0;
      if (request.type === MORE) goOn();
      else work(request).then((bytes) => answer(bytes), crash);
    });
}
