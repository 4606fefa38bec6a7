// A standalone Flink cluster on loopback: a JobManager, and task managers in processes of their own.
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { startChild, temporaryFolder } from "./child.mjs";
import { freePort } from "./free-port.mjs";
import { mavenClassPath } from "./maven.mjs";

const pom = readFileSync(new URL("../../jvm/flink/pom.xml", import.meta.url), "utf8");
const version = /<flink\.version>(.*)</.exec(pom)?.[1];
const PARTS = ["clients", "streaming-java", "statebackend-rocksdb", "runtime-web"];

/** Flink's start scripts would work these out from one total. */
const MEMORY = {
  "task.heap.size": "256m",
  "task.off-heap.size": "0m",
  "framework.heap.size": "128m",
  "framework.off-heap.size": "128m",
  "managed.size": "256m",
  "network.min": "64m",
  "network.max": "64m",
  "jvm-metaspace.size": "256m",
  "jvm-overhead.min": "192m",
  "jvm-overhead.max": "192m",
};

/** @param {{ slots: number }} options Of each task manager. */
export async function startFlink({ slots }) {
  const artifacts = [
    ...PARTS.map((part) => `org.apache.flink:flink-${part}:${version}`),
    "org.slf4j:slf4j-simple:1.7.36",
  ];
  const classPath = await mavenClassPath("flink", artifacts);
  const folder = temporaryFolder("flink");
  const [rest, rpc] = [await freePort(), await freePort()];
  const hosts = [
    "rest.address",
    "rest.bind-address",
    "jobmanager.rpc.address",
    "jobmanager.bind-host",
    "taskmanager.host",
    "taskmanager.bind-host",
  ];
  const settings = {
    ...Object.fromEntries(hosts.map((key) => [key, "127.0.0.1"])),
    ...Object.fromEntries(Object.entries(MEMORY).map(([key, size]) => [`taskmanager.memory.${key}`, size])),
    "rest.port": rest,
    "jobmanager.rpc.port": rpc,
    "taskmanager.cpu.cores": 1,
    "taskmanager.numberOfTaskSlots": slots,
    "heartbeat.interval": "2 s",
    "pekko.ask.timeout": "2 min",
    "execution.checkpointing.dir": `file://${folder.path}/checkpoints`,
    "execution.checkpointing.savepoint-dir": `file://${folder.path}/savepoints`,
  };
  writeFileSync(join(folder.path, "config.yaml"), JSON.stringify(settings));
  mkdirSync(join(folder.path, "tmp"));

  /** @type {import("./child.mjs").Child[]} */
  const children = [];
  /** @param {string[]} args */
  function java(...args) {
    const flags = ["-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", `-Djava.io.tmpdir=${folder.path}/tmp`];
    // Flink's stock configuration opens these, among others.
    const opens = ["lang", "util"].map((name) => `--add-opens=java.base/java.${name}=ALL-UNNAMED`);
    const child = startChild("java", [...flags, ...opens, "-cp", classPath, ...args], {
      env: { ...process.env, FLINK_CONF_DIR: folder.path },
    });
    children.push(child);
    return child;
  }
  const jobManager = java(
    "org.apache.flink.runtime.entrypoint.StandaloneSessionClusterEntrypoint",
    "--configDir",
    folder.path,
  );
  await jobManager.waitFor(/Starting the resource manager/);

  return {
    url: `http://127.0.0.1:${rest}`,
    async addTaskManager() {
      const child = java("org.apache.flink.runtime.taskexecutor.TaskManagerRunner", "--configDir", folder.path);
      await child.waitFor(/Successful registration at resource manager/);
      return child;
    },
    /** What `bin/flink` starts. @param {string[]} args */
    commandLine: (...args) => java("org.apache.flink.client.cli.CliFrontend", ...args),
    async stop() {
      await Promise.all(children.map((child) => child.stop("SIGKILL")));
      folder.remove();
    },
  };
}
