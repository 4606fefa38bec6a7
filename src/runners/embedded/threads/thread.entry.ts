// A worker in a thread of its own. Functions can't be sent, so it imports the user's module and builds the graph anew.

import { parentPort, workerData } from "node:worker_threads";
import { toPortable } from "../../../base/portable-error.js";
import { checkFingerprint } from "../../../graph/fingerprint.js";
import { loadPipeline } from "../../../loader/load-pipeline.js";
import type { Worker } from "../worker/worker.js";
import { localWorker } from "./local-worker.js";
import type { FromThread, ThreadData, ToThread } from "./thread-messages.js";

const READING_MILLIS = 250;

const post = (message: FromThread): void => parentPort?.postMessage(message);
const fail = (error: unknown): void => post({ type: "failed", error: toPortable(error) });

async function create({ url, options, fingerprint, setup, ports }: ThreadData): Promise<Worker> {
  const graph = (await loadPipeline(new URL(url))).toGraph(options);
  checkFingerprint(graph, fingerprint);
  return localWorker(graph, setup, ports, (event) => (event.type === "failed" ? fail(event.error) : post(event)));
}

async function close(): Promise<void> {
  const worker = await created.catch(() => undefined);
  const error = await worker?.close().then(() => undefined, toPortable);
  if (worker) post({ type: "reading", reading: worker.reading() });
  // What the user's code has printed is still on its way through the main thread.
  await Promise.all([process.stdout, process.stderr].map((out) => new Promise((resolve) => out.write("", resolve))));
  post({ type: "closed", error });
}

async function answer({ id, question }: ToThread & { type: "question" }): Promise<void> {
  try {
    post({ type: "answer", id, answer: await (await created).inspect(question) });
  } catch (error) {
    post({ type: "answer", id, answer: [], error: toPortable(error) });
  }
}

const created = create(workerData as ThreadData);
parentPort?.on("message", (message: ToThread) => {
  if (message.type === "close") close();
  else if (message.type === "question") answer(message);
  else created.then((worker) => (message.type === "abort" ? worker.abort() : worker.send(message)), fail);
});
created
  .then(async (worker) => {
    await worker.open();
    setInterval(() => post({ type: "reading", reading: worker.reading() }), READING_MILLIS);
    post({ type: "opened" });
  })
  .catch(fail);
