import { setTimeout } from "node:timers/promises";
import { show } from "../../base/errors.js";
import { preview } from "../../base/preview.js";
import { ByteReader } from "../../codecs/byte-reader.js";
import { readKey } from "../../codecs/key.js";
import type { Graph, Step } from "../../graph/graph.js";
import { traitsOf } from "../../graph/traits.js";
import type { Inspect } from "../../host/job/inspector.js";
import type { Job } from "../../host/job/job.js";
import { badParameter, HttpError } from "../http-error.js";
import { KEYS, REPORTS, SAMPLES, STATE } from "./answers.js";
import { endpoint } from "./endpoint.js";
import { finite } from "./job-view.js";
import { integer, key, keyId, required, storedKey, text } from "./parameters.js";

const SAMPLE_POLL_MILLIS = 50;
const step = required(text("The step's name"));

function stepNamed({ steps }: Graph, name: string, keyed = false): Step {
  const found = steps.find((candidate) => candidate.name === name);
  if (!found) throw badParameter("step", `names no step of the pipeline: ${show(name)}`);
  if (keyed && !traitsOf(found).isKeyed)
    throw badParameter("step", `names a step that keeps no state by key: ${show(name)}`);
  return found;
}

function inspectorOf(job: Job): Inspect {
  if (job.inspect) return job.inspect.bind(job);
  throw new HttpError(501, "NOT_ON_CLUSTER", "Only a job on the embedded runner can be looked into.");
}

/** Without this, a key would seem to have no state while the job starts or restarts. */
function checkRunning(job: Job): void {
  const { status } = job.metrics();
  if (status !== "running")
    throw new HttpError(503, "NOT_RUNNING", `The job is ${status}; its state can't be read now.`);
}

function newest<T extends { at: number }>(items: readonly T[], count: number): T[] {
  return items
    .toReversed()
    .sort((a, b) => b.at - a.at)
    .slice(0, count);
}

export const INSPECTION = [
  endpoint({
    method: "GET",
    name: "samples",
    summary: "Some of the elements that a step has emitted, newest first. Each request has a few more taken",
    parameters: { step, wait: integer("How many milliseconds to wait for a new one", 0, 10_000, 1000) },
    answer: SAMPLES,
    async handle({ job, graph }, { step: name, wait }) {
      const question = { about: "samples", step: stepNamed(graph, name).index } as const;
      const askedAt = Date.now();
      for (;;) {
        const samples = newest(await inspectorOf(job)(question), 20);
        const isOver = Date.now() >= askedAt + wait || job.metrics().status === "stopping";
        if (isOver || samples[0]?.at >= askedAt)
          return samples.map((one) => ({ ...one, timestamp: finite(one.timestamp) }));
        await setTimeout(SAMPLE_POLL_MILLIS, undefined, { ref: false });
      }
    },
  }),
  endpoint({
    method: "GET",
    name: "reports",
    summary: "The latest 50 failures, late elements and warnings, newest first",
    parameters: {},
    answer: REPORTS,
    async handle({ job, warnings }) {
      const [failures = [], late = []] = await Promise.all([
        job.inspect?.({ about: "failures" }),
        job.inspect?.({ about: "late" }),
      ]);
      return {
        failures: newest(failures, 50),
        late: newest(late, 50).map((one) => ({
          ...one,
          timestamp: finite(one.timestamp),
          watermark: finite(one.watermark),
        })),
        warnings: newest(warnings, 50),
      };
    },
  }),
  endpoint({
    method: "GET",
    name: "keys",
    summary: "Some of the keys for which a step has state",
    parameters: { step, limit: integer("How many, at most", 1, 1000, 50) },
    answer: KEYS,
    async handle({ job, graph }, { step: name, limit }) {
      const { index } = stepNamed(graph, name, true);
      checkRunning(job);
      const stored = await inspectorOf(job)({ about: "keys", step: index, limit });
      return stored
        .slice(0, limit)
        .map((bytes) => readKey(new ByteReader(bytes)))
        .map((found) => ({ key: preview(found), id: keyId(found) }))
        .sort((a, b) => a.id.localeCompare(b.id, "en", { numeric: true }));
    },
  }),
  endpoint({
    method: "GET",
    name: "state",
    summary: "One key's state, open windows and timers, as they are now",
    parameters: {
      step,
      key: key("The key, unless the stream has none"),
      limit: integer("How many items, at most", 1, 1000, 200),
    },
    answer: STATE,
    async handle({ job, graph }, { step: name, key: wanted, limit }) {
      const { index } = stepNamed(graph, name, true);
      checkRunning(job);
      const items = await inspectorOf(job)({
        about: "state",
        step: index,
        key: Uint8Array.from(storedKey(wanted)),
        limit: limit + 1,
      });
      return {
        items: items
          .slice(0, limit)
          .map((item) => ({ ...item, expires: finite(item.expires), time: finite(item.time) })),
        more: items.length > limit,
      };
    },
  }),
];
