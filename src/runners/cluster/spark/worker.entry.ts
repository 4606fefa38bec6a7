// The start of a Spark job's bundle. A process is the planner or a lane, as its first request shows.
import { type Answer, type ImportPipeline, serve } from "../worker/serve.js";
import { laneAnswers } from "./lane/answers.js";
import type { WorkerSettings } from "./micro-batch.js";
import { plannerAnswers } from "./planner/answers.js";
import { PREPARE } from "./requests.js";

export function start(importPipeline: ImportPipeline): Promise<void> {
  return serve<WorkerSettings>(importPipeline, (context) => {
    let answer: Answer | undefined;
    return (request) => {
      answer ??= request.type === PREPARE ? plannerAnswers(context) : laneAnswers(context);
      return answer(request);
    };
  });
}
