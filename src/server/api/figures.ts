import { HISTORY, JOB, WATERMARKS } from "./answers.js";
import { endpoint } from "./endpoint.js";
import { jobView } from "./job-view.js";
import { integer } from "./parameters.js";
import { explainWatermarks } from "./watermark-holds.js";

export const FIGURES = [
  endpoint({
    method: "GET",
    name: "job",
    summary: "The job's status, its graph with each step's figures, its tables and its latest checkpoints",
    parameters: {},
    answer: JOB,
    handle: jobView,
  }),
  endpoint({
    method: "GET",
    name: "history",
    summary: "Throughput, lag and watermark delay, for each second of the last 15 minutes",
    parameters: { after: integer("Only moments later than this", 0, Number.MAX_SAFE_INTEGER, 0) },
    answer: HISTORY,
    handle: ({ history }, { after }) => history.moments.filter(({ at }) => at > after),
  }),
  endpoint({
    method: "GET",
    name: "watermarks",
    summary: "What holds the watermark of each step that waits for it",
    parameters: {},
    answer: WATERMARKS,
    async handle({ job, graph }) {
      const times = (await job.inspect?.({ about: "times" })) ?? [];
      return explainWatermarks(graph, job.metrics().steps, times);
    },
  }),
];
