// A standalone Spark cluster on loopback: a master, and workers that are processes of their own.
import { symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { startChild, temporaryFolder } from "./child.mjs";
import { freePort } from "./free-port.mjs";
import { mavenClassPath } from "./maven.mjs";

export const SPARK_ARTIFACTS = ["org.apache.spark:spark-sql_2.13:4.3.0"];

const HOST = "127.0.0.1";
const OPENS = ["java.nio", "sun.nio.ch"].map((name) => `--add-opens=java.base/${name}=ALL-UNNAMED`);

export async function startSpark() {
  const jars = await mavenClassPath("spark", SPARK_ARTIFACTS);
  // This is all that a worker needs of a distribution to start executors.
  const home = temporaryFolder("spark");
  symlinkSync(dirname(jars), join(home.path, "jars"));
  writeFileSync(join(home.path, "RELEASE"), "");
  const env = { ...process.env, SPARK_HOME: home.path, SPARK_SCALA_VERSION: "2.13", SPARK_LOCAL_IP: HOST };
  /** @type {import("./child.mjs").Child[]} */
  const children = [];

  /**
   * @param {string} main
   * @param {string[]} args
   */
  function start(main, ...args) {
    const options = ["-Xmx256m", "-XX:TieredStopAtLevel=1", "-Dspark.master.rest.enabled=false", ...OPENS];
    const listen = ["--host", HOST, "--webui-port", "0"];
    const child = startChild("java", [...options, "-cp", jars, `org.apache.spark.deploy.${main}`, ...listen, ...args], {
      env,
    });
    children.unshift(child);
    return child;
  }

  const port = await freePort();
  const url = `spark://${HOST}:${port}`;
  await start("master.Master", "--port", String(port)).waitFor(/I have been elected leader/);
  return {
    url,
    /** @param {number} cores */
    async addWorker(cores) {
      const worker = start("worker.Worker", "--cores", String(cores), "--memory", "2g", url);
      await worker.waitFor(/Successfully registered with master/);
      return worker;
    },
    async stop() {
      for (const child of children) await child.stop();
      home.remove();
    },
  };
}
