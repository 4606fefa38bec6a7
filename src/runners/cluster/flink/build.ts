import { copyFile, mkdir, mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { toError, usageError } from "../../../base/errors.js";
import { defaultLogger } from "../../../base/log.js";
import type { Graph } from "../../../graph/graph.js";
import type { RunOptions } from "../../job/job.js";
import { jobContents } from "./job-contents.js";
import { buildJar } from "./submit.js";

/** Writes one jar for `flink run`, or for the Kubernetes operator. */
export async function buildForFlink(module: URL, graph: Graph, options: RunOptions, output: string): Promise<void> {
  const job = await jobContents(module, graph, options);
  const work = await mkdtemp(join(tmpdir(), "millrace-flink-"));
  try {
    const jar = await buildJar(job, { work, log: options.log ?? defaultLogger, signal: new AbortController().signal });
    await mkdir(dirname(output), { recursive: true })
      .then(() => copyFile(jar, output))
      .catch((error: unknown) => {
        throw usageError("OUTPUT_FAILED", `The jar ${output} can't be written (${toError(error).message}).`);
      });
  } finally {
    await rm(work, { recursive: true, force: true });
  }
}
