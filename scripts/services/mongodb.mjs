// A real mongod on loopback, with no Docker. It is a replica set of one, because change streams need a replica set.
import { setTimeout as sleep } from "node:timers/promises";
import { MongoClient } from "mongodb";
import { startChild, temporaryFolder } from "./child.mjs";
import { freePort } from "./free-port.mjs";
import { mongodBinary } from "./mongod-binary.mjs";

/**
 * @typedef {object} MongoOptions
 * @property {number} [port] Instead of a free one.
 * @property {boolean} [standalone] Leaves out the replica set.
 * @property {readonly string[]} [args] More arguments for mongod.
 *
 * @typedef {object} Mongo
 * @property {string} url
 * @property {number} port
 * @property {(signal?: NodeJS.Signals) => Promise<void>} halt Ends the process, by SIGTERM unless given, and keeps its data.
 * @property {() => Promise<void>} start Starts it again, with its data and port.
 * @property {(signal?: NodeJS.Signals) => Promise<void>} restart
 * @property {() => Promise<void>} stop Ends it and deletes its data.
 */

/**
 * @param {string} url
 * @param {string} host
 */
async function becomePrimary(url, host) {
  const client = new MongoClient(url);
  try {
    const admin = client.db("admin");
    const members = [{ _id: 0, host }];
    await admin.command({ replSetInitiate: { _id: "millrace", members } }).catch((error) => {
      if (error.codeName !== "AlreadyInitialized") throw error;
    });
    const deadline = Date.now() + 120_000;
    while (!(await admin.command({ hello: 1 })).isWritablePrimary) {
      if (Date.now() > deadline) throw new Error(`The mongod at ${host} did not become primary in two minutes.`);
      await sleep(25);
    }
  } finally {
    await client.close();
  }
}

/**
 * Starts a server, and waits until it takes writes. The first call on a machine may download it.
 * @param {MongoOptions} [options]
 * @returns {Promise<Mongo>}
 */
export async function startMongo({ port: wanted, standalone = false, args = [] } = {}) {
  const binary = await mongodBinary();
  const port = wanted ?? (await freePort());
  const folder = temporaryFolder("mongodb");
  const url = `mongodb://127.0.0.1:${port}/?directConnection=true`;
  const settings = [
    ...["--bind_ip=127.0.0.1", `--port=${port}`, `--dbpath=${folder.path}`, "--wiredTigerCacheSizeGB=0.25"],
    ...(process.platform === "win32" ? [] : ["--nounixsocket"]),
    ...(standalone ? [] : ["--replSet=millrace"]),
    // Or else it takes 15 s over every SIGTERM, for clients to move to members that don't exist.
    "--setParameter=shutdownTimeoutMillisForSignaledShutdown=0",
    "--setParameter=diagnosticDataCollectionEnabled=false",
  ];
  /** @type {import("./child.mjs").Child | undefined} */
  let child;

  /** @type {Mongo} */
  const mongo = {
    url,
    port,
    async start() {
      if (child) return;
      child = startChild(binary, [...settings, ...args]);
      await child.waitFor(/Waiting for connections/);
      if (!standalone) await becomePrimary(url, `127.0.0.1:${port}`);
    },
    async halt(signal) {
      await child?.stop(signal);
      child = undefined;
    },
    async restart(signal) {
      await mongo.halt(signal);
      await mongo.start();
    },
    async stop() {
      await mongo.halt("SIGKILL");
      folder.remove();
    },
  };
  await mongo.start().catch(async (error) => {
    await mongo.stop();
    throw error;
  });
  return mongo;
}
