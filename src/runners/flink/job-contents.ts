// Turns a pipeline and its run options into what goes in a Flink job's jar.

import { resolve } from "node:path";
import { show, usageError } from "../../base/errors.js";
import { checkInteger } from "../../base/options.js";
import { isUri } from "../../base/uri.js";
import { KEY_GROUPS } from "../../batch/key-groups.js";
import type { JobContents } from "../../bridge/job-jar.js";
import { refuseLocalSteps } from "../../bridge/refusals.js";
import type { Graph } from "../../graph/graph.js";
import type { StagePlan } from "../../graph/plan.js";
import type { RunOptions } from "../../host/job/job.js";
import { type Settings, settingsOf } from "../../host/job/settings.js";
import { planForFlink } from "./stages.js";
import { checkStart } from "./starting-point.js";
import type { WorkerSettings } from "./worker/protocol.js";

export const MAIN_CLASS = "millrace.flink.FlinkJob";
const MEGABYTE = 2 ** 20;
const MAX_NAME = 200;

type Properties = Record<string, string | number | boolean>;

/** What the guarantees rest on, so neither the cluster nor the user can change it. */
const FIXED: Properties = {
  "execution.runtime-mode": "STREAMING",
  "execution.checkpointing.mode": "EXACTLY_ONCE",
  "execution.checkpointing.unaligned.enabled": false,
  "execution.checkpointing.checkpoints-after-tasks-finish": true,
  "pipeline.max-parallelism": KEY_GROUPS,
};

export function prefixed(prefix: string, settings: Properties): Properties {
  return Object.fromEntries(Object.entries(settings).map(([key, value]) => [`${prefix}.${key}`, value]));
}

/** A path, or a URI such as s3://bucket/folder, as Flink wants it. Flink doesn't decode percent signs. */
export function flinkPath(path: string): string {
  return isUri(path) ? path : `file://${resolve(path)}`;
}

export async function jobContents(module: URL | undefined, graph: Graph, given: RunOptions): Promise<JobContents> {
  if (!module)
    throw usageError("NEEDS_URL", "A cluster's workers import the pipeline, so give run() its module's URL.");
  // Flink restarts a job from its checkpoints whether or not the user names a folder for them.
  const settings = settingsOf(module, { memory: "1GB", ...withoutUndefined(given), state: given.state ?? "." });
  const { "millrace.node": node = "node", "millrace.hung-after": hungAfter = "60", ...config } = checkConfig(given);
  refuseLocalSteps(graph, "Flink");
  const start = await checkStart(graph, settings);
  const { stages } = planForFlink(graph);
  const { memory, guarantee, allowRepeats, allowDroppedState, workers } = settings;
  const chosen: Properties = {
    ...(given.workers !== undefined && { "parallelism.default": workers }),
    ...(given.checkpointEvery !== undefined && checkpointing(settings)),
    ...(given.restart !== undefined && restarting(settings)),
    ...(given.state !== undefined && storingIn(flinkPath(given.state))),
    ...(start.flink !== undefined && { "execution.state-recovery.path": flinkPath(start.flink) }),
    ...(allowDroppedState && { "execution.state-recovery.ignore-unclaimed-state": true }),
  };
  const savepoint = start.embedded && "savepoint";
  return {
    ...{ module, graph, options: given.options, entry: "dist/runners/flink/worker.entry.js" },
    savepoint: start.embedded,
    settings: { memory, guarantee, allowRepeats, allowDroppedState, savepoint } satisfies WorkerSettings,
    properties: {
      ...{ name: graph.name, node, stages: stages.length },
      heapMegabytes: memory === Infinity ? 0 : Math.max(2048, Math.ceil((2 * memory) / workers / MEGABYTE)),
      silenceSeconds: checkInteger("millrace.hung-after, in seconds,", Number(hungAfter), 2),
      ...Object.assign({}, ...stages.map(describeStage)),
      ...prefixed("default", {
        ...checkpointing(settings),
        ...restarting(settings),
        "state.backend.type": "rocksdb",
        "execution.checkpointing.incremental": true,
        "execution.checkpointing.externalized-checkpoint-retention": "RETAIN_ON_CANCELLATION",
        // A record is a whole packet already, so there is little to gain by waiting for more.
        "execution.buffer-timeout.interval": "10 ms",
      }),
      ...prefixed("flink", { ...chosen, ...config, ...FIXED, "pipeline.name": graph.name }),
    },
  };
}

export function storingIn(folder: string): Properties {
  return {
    "execution.checkpointing.dir": `${folder}/checkpoints`,
    "execution.checkpointing.savepoint-dir": `${folder}/savepoints`,
  };
}

function withoutUndefined(options: RunOptions): RunOptions {
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined));
}

function checkConfig({ flinkConfig = {} }: RunOptions): Record<string, string> {
  if (typeof flinkConfig !== "object" || flinkConfig === null || Array.isArray(flinkConfig)) {
    throw usageError("BAD_OPTION", `flinkConfig must be an object of Flink's settings, but is ${show(flinkConfig)}.`);
  }
  const fixed = Object.keys(flinkConfig).find((key) => Object.hasOwn(FIXED, key));
  if (fixed) throw usageError("BAD_OPTION", `Millrace needs Flink's ${fixed} to be ${FIXED[fixed]}; leave it out.`);
  return Object.fromEntries(Object.entries(flinkConfig).map(([key, value]) => [key, String(value)]));
}

function checkpointing({ checkpointEvery }: Settings): Properties {
  // Flink takes no shorter interval.
  return { "execution.checkpointing.interval": `${Math.max(checkpointEvery, 10)} ms` };
}

function restarting({ restart }: Settings): Properties {
  if (restart.attempts === 0) return { "restart-strategy.type": "none" };
  const maxDelay = Math.max(restart.maxDelay, restart.delay, 1);
  return {
    "restart-strategy.type": "exponential-delay",
    ...prefixed("restart-strategy.exponential-delay", {
      "attempts-before-reset-backoff": restart.attempts,
      "backoff-multiplier": 2,
      "initial-backoff": `${Math.max(restart.delay, 1)} ms`,
      "max-backoff": `${maxDelay} ms`,
      "reset-backoff-threshold": `${maxDelay + 120_000} ms`,
    }),
  };
}

/** Flink shows only names and kinds. A description may hold an address, which is the pipeline's own business. */
function describeStage({ index, steps, inputs }: StagePlan): Properties {
  const name = steps.map((step) => step.name).join(" → ");
  const senders = new Set(inputs.flatMap(({ fromStage }) => fromStage ?? []));
  return prefixed(`stage.${index}`, {
    name: name.length > MAX_NAME ? `${name.slice(0, MAX_NAME)}…` : name,
    uid: `millrace/${steps[0].name}`,
    description: steps.map((step) => `${step.name} (${step.kind})`).join(" → "),
    inputs: [...senders].join(","),
  });
}
