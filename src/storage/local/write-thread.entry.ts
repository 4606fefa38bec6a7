import { dirname } from "node:path";
import { parentPort, workerData } from "node:worker_threads";
import { toPortable } from "../../base/portable-error.js";
import { compact, storeCommit } from "./commit.js";
import { CommitBuffer } from "./commit-buffer.js";
import { Database } from "./database.js";
import { storeFault } from "./store-errors.js";
import type { WriteReply, WriteRequest, WriteThreadData } from "./write-thread.js";

const { path, access, share } = workerData as WriteThreadData;
/** What is read piece by piece is much faster to read from memory that is not shared. */
const own = new CommitBuffer((size) => new ArrayBuffer(size));
let database: Database | undefined;

async function obey(request: WriteRequest): Promise<WriteReply> {
  database ??= Database.open(path, access);
  if (request.type === "commit") return { due: await storeCommit(database, own.copy(request.commit), share) };
  await (request.type === "compact" ? compact(database, request.due, share) : database.close());
  return {};
}

parentPort?.on("message", async (request: WriteRequest) => {
  const reply = await obey(request).catch(
    (error: unknown): WriteReply => ({ error: toPortable(storeFault(dirname(path), error)) }),
  );
  parentPort?.postMessage(reply);
});
