import { type ImportPipeline, serve } from "../../bridge/worker/serve.js";
import { planForFlink } from "./stages.js";
import { FlinkWorker } from "./worker/flink-worker.js";
import * as requests from "./worker/protocol.js";
import { restoreWorker } from "./worker/restore.js";

/** What a job's bundle calls. */
export function start(importPipeline: ImportPipeline): Promise<void> {
  return serve<requests.WorkerSettings>(importPipeline, (context) => {
    let worker: FlinkWorker;
    return async ({ type, payload }) => {
      if (type === requests.RECEIVE) await worker.receive(payload.subarray(requests.ADDRESS_BYTES));
      else if (type === requests.TICK) await worker.turn();
      else if (type === requests.CHECKPOINT) return worker.checkpoint(payload.readDoubleBE());
      else if (type === requests.COMPLETED) {
        return new Uint8Array(Number(await worker.completed(payload.readDoubleBE(), payload[8] === 1)));
      } else if (type === requests.START) await worker.start(payload);
      else if (type === requests.FINISH) await worker.finish();
      else if (type === requests.OPEN) {
        const setup = requests.readSetup(payload);
        const plan = planForFlink(context.graph);
        worker = new FlinkWorker(
          context,
          plan,
          setup,
          await restoreWorker(context, setup, plan.stages[setup.stage].steps),
        );
        await worker.open();
      }
      return undefined;
    };
  });
}
