// What differs between a Spark in the driver's own process and a cluster.
import { once } from "node:events";
import { connect } from "node:net";
import { join } from "node:path";
import { MillraceError, toError } from "../../base/errors.js";
import { packJobJar } from "../../bridge/job-jar.js";
import { javaEnvironment } from "../../bridge/tools.js";
import type { Graph } from "../../graph/graph.js";
import type { DriverLaunch } from "./driver-process.js";
import { MAIN_CLASS, prepareJob } from "./job-files.js";
import type { SparkSettings } from "./settings.js";

const LOOPBACK = "127.0.0.1";
const CONNECT_MILLIS = 10_000;

/** Spark itself would try for a minute, and then not say why it gave up. */
async function checkReachable({ master, masters }: SparkSettings, signal: AbortSignal): Promise<void> {
  let reason = "";
  for (const address of masters) {
    const socket = connect({ ...address, timeout: CONNECT_MILLIS });
    socket.on("timeout", () => socket.destroy(new Error("no answer")));
    try {
      await once(socket, "connect", { signal });
      return;
    } catch (error) {
      reason = (error as { code?: string }).code ?? toError(error).message;
    } finally {
      socket.destroy();
    }
  }
  throw new MillraceError(
    "SPARK_UNREACHABLE",
    `The Spark master at ${master} can't be reached (${reason}); check the address, and that the master runs.`,
  );
}

function localProperties({ state }: SparkSettings, work: string): Record<string, string> {
  const onDisk = {
    "spark.hadoop.fs.file.impl": "millrace.spark.LocalDisk",
    "spark.sql.streaming.checkpointFileManagerClass":
      "org.apache.spark.sql.execution.streaming.checkpointing.FileSystemBasedCheckpointFileManager",
  };
  return {
    "spark.millrace.node": process.execPath,
    "spark.millrace.state": state ?? join(work, "state"),
    ...((state === undefined || state.startsWith("/")) && onDisk),
  };
}

export async function prepareLaunch(
  graph: Graph,
  settings: SparkSettings,
  work: string,
  signal: AbortSignal,
): Promise<Omit<DriverLaunch, "onEvent">> {
  const { master, masters, state, fresh, log, conf } = settings;
  const isLocal = masters.length === 0;
  // Executors on other machines have to reach the driver, so only then does it listen beyond this one.
  const staysHere = masters.every(({ host }) => host === "localhost" || host === "::1" || /^127(\.\d+){3}$/.test(host));
  const properties = {
    "spark.master": master,
    "spark.millrace.fresh": fresh,
    "spark.sql.warehouse.dir": join(work, "warehouse"),
    ...(staysHere && { "spark.driver.host": LOOPBACK, "spark.driver.bindAddress": LOOPBACK }),
    ...(isLocal ? localProperties(settings, work) : { "spark.jars": join(work, "job.jar") }),
  };
  if (!isLocal) await checkReachable(settings, signal);
  const host = await prepareJob(graph, settings, { work, signal, durable: state !== undefined, properties });
  if (!isLocal) await packJobJar(work, host, MAIN_CLASS);
  // Records never pass through this JVM one by one, so it has nothing that the optimising compiler would repay.
  const jvmOptions = [`-Xmx${conf["spark.driver.memory"] ?? "1g"}`, "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"];
  const env = { ...javaEnvironment(), ...(staysHere && { SPARK_LOCAL_IP: LOOPBACK }) };
  return { host, work, jvmOptions, log, env };
}
