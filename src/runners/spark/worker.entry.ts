// The start of a Spark job's bundle. A process is the planner or a partition, as its first request shows.
import { type Answer, type ImportPipeline, serve } from "../../bridge/worker/serve.js";
import type { WorkerSettings } from "./micro-batch.js";
import { plannerAnswers } from "./planner/answers.js";
import { PREPARE } from "./requests.js";
import { workerAnswers } from "./worker/answers.js";

export function start(importPipeline: ImportPipeline): Promise<void> {
  return serve<WorkerSettings>(importPipeline, (context) => {
    let answer: Answer | undefined;
    return (request) => {
      answer ??= request.type === PREPARE ? plannerAnswers(context) : workerAnswers(context);
      return answer(request);
    };
  });
}
