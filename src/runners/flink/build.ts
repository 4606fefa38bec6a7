import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { defaultLogger } from "../../base/log.js";
import { saveJar } from "../../bridge/job-jar.js";
import type { Graph } from "../../graph/graph.js";
import type { RunOptions } from "../../host/job/job.js";
import { jobContents } from "./job-contents.js";
import { buildJar } from "./submit.js";

/** Writes one jar for `flink run`, or for the Kubernetes operator. */
export async function buildForFlink(module: URL, graph: Graph, options: RunOptions, output: string): Promise<void> {
  const job = await jobContents(module, graph, options);
  const work = await mkdtemp(join(tmpdir(), "millrace-flink-"));
  try {
    const jar = await buildJar(job, { work, log: options.log ?? defaultLogger, signal: new AbortController().signal });
    await saveJar(jar, output);
  } finally {
    await rm(work, { recursive: true, force: true });
  }
}
