import { rm } from "node:fs/promises";
import { packJobJar, saveJar } from "../../bridge/job-jar.js";
import type { Graph } from "../../graph/graph.js";
import type { RunOptions } from "../../host/job/job.js";
import { MAIN_CLASS, prepareJob, workFolder } from "./job-files.js";
import { sparkSettingsOf } from "./settings.js";

/** Writes one jar for spark-submit. */
export async function buildForSpark(url: URL, graph: Graph, options: RunOptions, path: string): Promise<void> {
  // Whoever submits the jar can name the state, so it restarts like a job that has one.
  const { restart } = sparkSettingsOf(url, { ...options, state: "state" });
  const settings = { ...sparkSettingsOf(url, options), restart };
  const work = await workFolder();
  try {
    const job = { work, signal: new AbortController().signal, durable: true, properties: {} };
    await saveJar(await packJobJar(work, await prepareJob(graph, settings, job), MAIN_CLASS), path);
  } finally {
    await rm(work, { recursive: true, force: true });
  }
}
