import { resolve } from "node:path";
import { show, usageError } from "../../base/errors.js";
import { isUri } from "../../base/uri.js";
import type { RunOptions } from "../../host/job/job.js";
import { type Settings, settingsOf } from "../../host/job/settings.js";
import { toMillis } from "../../time/duration.js";

const LOCAL = /^local(\[(\*|[1-9]\d*)\])?$/;
const STANDALONE = /^spark:\/\/[\w.:[\]-]+:\d+(,[\w.:[\]-]+:\d+)*$/;

/** Driver.java sets these, whatever spark-submit is given. */
const FIXED: Readonly<Record<string, string>> = {
  "spark.speculation": "false",
  "spark.task.maxFailures": "1",
  "spark.stage.maxConsecutiveAttempts": "1",
  "spark.sql.streaming.stateStore.checkpointFormatVersion": "2",
  "spark.sql.streaming.stateStore.providerClass":
    "org.apache.spark.sql.execution.streaming.state.RocksDBStateStoreProvider",
};

/** The options of a run on Spark, checked and with their defaults. `state` is an absolute path or a URI. */
export interface SparkSettings extends Settings {
  readonly url: URL;
  readonly master: string;
  /** The addresses of a cluster's masters. None for a local Spark. */
  readonly masters: readonly { readonly host: string; readonly port: number }[];
  readonly batchInterval: number;
  readonly conf: Readonly<Record<string, string>>;
}

function mastersOf(master: unknown): SparkSettings["masters"] {
  if (typeof master === "string" && LOCAL.test(master)) return [];
  const addresses = typeof master === "string" && STANDALONE.test(master) ? master.slice(8).split(",") : [];
  const urls = addresses.map((address) => URL.parse(`spark://${address}`));
  if (urls.length > 0 && urls.every((url) => url !== null))
    return urls.map(({ hostname, port }) => ({ host: hostname.replace(/^\[|\]$/g, ""), port: Number(port) }));
  throw usageError(
    "BAD_OPTION",
    "The Spark master must be like spark://host:7077 or local[4]. For YARN or Kubernetes, make a jar with " +
      "millrace build --runner spark, and give that to spark-submit.",
  );
}

function confOf(conf: unknown): SparkSettings["conf"] {
  if (typeof conf !== "object" || conf === null || Array.isArray(conf))
    throw usageError("BAD_OPTION", "The sparkConfig must be an object of Spark's settings by name.");
  for (const [name, value] of Object.entries(conf)) {
    if (!name.startsWith("spark.") || typeof value !== "string")
      throw usageError("BAD_OPTION", `Spark's settings start with "spark." and are text, unlike ${show(name)}.`);
    if (value !== (FIXED[name] ?? value))
      throw usageError("BAD_OPTION", `For exactly-once output, Millrace needs ${name} to be ${FIXED[name]}.`);
  }
  return conf as SparkSettings["conf"];
}

export function sparkSettingsOf(url: URL | undefined, given: RunOptions): SparkSettings {
  if (!url) {
    throw usageError("NEEDS_URL", "Spark's workers each import the pipeline, so give run() its module's URL.");
  }
  if (given.from !== undefined) {
    throw usageError("NOT_ON_CLUSTER", "Spark can't start from a savepoint; it resumes from its own state folder.");
  }
  const settings = settingsOf(url, given);
  const master = given.sparkMaster ?? `local[${settings.workers}]`;
  const masters = mastersOf(master);
  const { state } = settings;
  if (masters.length > 0 && state === undefined) {
    throw usageError(
      "NO_STATE",
      "A Spark cluster needs --state: a folder, or a URI such as hdfs://…, that the driver and every executor can reach.",
    );
  }
  return {
    ...{ ...settings, url, master, masters, conf: confOf(given.sparkConfig ?? {}) },
    state: state === undefined || isUri(state) ? state : resolve(state),
    // Each batch is a checkpoint, so the two options mean the same.
    batchInterval: toMillis(given.batchInterval ?? settings.checkpointEvery, "The batch interval", 1),
  };
}
