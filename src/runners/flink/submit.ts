// Submits a job to a running cluster, through its REST API.
import { openAsBlob } from "node:fs";
import { basename } from "node:path";
import { usageError } from "../../base/errors.js";
import { type JobContents, packJobJar, writeJobFiles } from "../../bridge/job-jar.js";
import { buildJvmHost } from "../../bridge/jvm-host.js";
import { MAIN_CLASS } from "./job-contents.js";
import type { RestApi } from "./rest-api.js";
import type { Submission, SubmitContext } from "./submission.js";

export async function buildJar(job: JobContents, context: SubmitContext): Promise<string> {
  await writeJobFiles(context.work, job);
  return packJobJar(context.work, await buildJvmHost("flink", context), MAIN_CLASS);
}

export async function submit(api: RestApi, job: JobContents, context: SubmitContext): Promise<Submission> {
  await checkCluster(api, job, context);
  const form = new FormData();
  const jar = await openAsBlob(await buildJar(job, context), { type: "application/x-java-archive" });
  form.set("jarfile", jar, "millrace-job.jar");
  context.signal.throwIfAborted();
  const { filename } = await api.request<{ filename: string }>("take the jar", "/jars/upload", "POST", form);
  const path = `/jars/${encodeURIComponent(basename(filename))}`;
  try {
    const { jobid } = await api.request<{ jobid: string }>("run the job", `${path}/run`, "POST", {});
    const savepoints = job.properties["flink.execution.checkpointing.savepoint-dir"] as string | undefined;
    return { api, id: jobid, savepoints, close: async () => {} };
  } finally {
    // The job has its own copy, and this one holds the options for anybody to run.
    await api.request("delete the jar", path, "DELETE").catch((error: Error) => context.log.warn(error.message));
  }
}

async function checkCluster(api: RestApi, job: JobContents, { log }: SubmitContext): Promise<void> {
  type About = { "flink-version"?: string; features?: { "web-submit"?: boolean } } | null;
  const about = await api.request<About>("say its version", "/config");
  const version = about?.["flink-version"];
  if (version === undefined) throw api.unreachable("gave an answer that is not Flink's");
  if (/^\d/.test(version) && !version.startsWith("2.2")) {
    throw usageError("FLINK_VERSION", `The cluster at ${api.address} runs Flink ${version}, but Millrace needs 2.2.`);
  }
  if (about?.features?.["web-submit"] === false) {
    const advice = "set its web.submit.enable, or give the jar of millrace build to flink run";
    throw usageError("FLINK_REFUSED", `The cluster at ${api.address} takes no jars through its REST API; ${advice}.`);
  }
  if ("flink.execution.checkpointing.dir" in job.properties) return;
  const settings = await api.request<{ key: string }[]>("show its settings", "/jobmanager/config");
  if (settings.some(({ key }) => key === "execution.checkpointing.dir" || key === "state.checkpoints.dir")) return;
  log.warn(
    "The cluster has no folder for checkpoints, so it can keep only a few megabytes of state. Name one with --state.",
  );
}
