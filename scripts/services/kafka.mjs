// Real Kafka brokers on loopback, with no Docker: the jars come from Maven.
import { randomBytes } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { hasCommand, runChild, startChild, temporaryFolder } from "./child.mjs";
import { freePort } from "./free-port.mjs";
import { mavenClassPath } from "./maven.mjs";

export const KAFKA_VERSION = "4.4.0";

/** Makes a JVM start sooner and take less, at the cost of its top speed. */
export const LIGHT_JVM = ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-XX:-UsePerfData"];

/** The class path of the broker, Java's client and the console tools. */
export function kafkaClassPath() {
  return mavenClassPath("kafka", [
    `org.apache.kafka:kafka_2.13:${KAFKA_VERSION}`,
    `org.apache.kafka:kafka-tools:${KAFKA_VERSION}`,
    "org.slf4j:slf4j-simple:1.7.36",
  ]);
}

/** The tool that `startKafka` needs and this machine lacks, if any. */
export function missingKafkaTool() {
  return ["java", "mvn"].find((command) => !hasCommand(command));
}

/**
 * @typedef {object} KafkaOptions
 * @property {1 | 3} [nodes] How many brokers. Each is a controller too.
 * @property {number} [port] The first broker's port, instead of a free one.
 * @property {boolean} [secure] Adds the listeners of `KafkaSecurity`.
 * @property {boolean} [fullSpeed] Gives the JVM its optimising compiler and a larger heap, for benchmarks.
 * @property {Record<string, string | number | boolean>} [config] More broker settings.
 *
 * @typedef {object} KafkaSecurity
 * @property {string} tls The brokers' addresses for TLS.
 * @property {string} mutualTls For TLS with a client certificate, which is in `pfx`.
 * @property {string} sasl For SASL over TLS: PLAIN, SCRAM-SHA-256, SCRAM-SHA-512, and OAUTHBEARER with unsigned tokens.
 * @property {string} ca The brokers' self-signed certificate, as PEM.
 * @property {Buffer} pfx That certificate and its key, under `password`.
 * @property {string} username
 * @property {string} password
 *
 * @typedef {object} KafkaNode
 * @property {number} id
 * @property {string} address
 * @property {(signal?: NodeJS.Signals) => Promise<void>} stop SIGTERM hands its partitions over first; SIGKILL doesn't.
 * @property {() => Promise<void>} start Starts it again, with its data and ports.
 * @property {(signal?: NodeJS.Signals) => Promise<void>} restart
 *
 * @typedef {object} Kafka
 * @property {string} brokers The plain addresses, joined by commas.
 * @property {KafkaNode[]} nodes
 * @property {KafkaSecurity | undefined} security
 * @property {() => Promise<void>} stop Ends the brokers and deletes their data.
 */

const SECURE_LISTENERS = { TLS: "SSL", MUTUAL: "SSL", SASL: "SASL_SSL" };
const USERNAME = "millrace";

/**
 * @param {string} folder
 * @param {string} password
 */
async function makeCertificate(folder, password) {
  const store = join(folder, "broker.p12");
  const common = ["-keystore", store, "-storepass", password, "-alias", "broker"];
  const subject = ["-dname", "CN=localhost", "-ext", "SAN=dns:localhost,ip:127.0.0.1"];
  await runChild("keytool", ["-genkeypair", "-keyalg", "EC", "-validity", "365", ...subject, ...common]);
  await runChild("keytool", ["-exportcert", "-rfc", "-file", join(folder, "broker.pem"), ...common]);
  /** @param {string} module */
  const login = (module, settings = "") => `org.apache.kafka.common.security.${module} required ${settings};`;
  return {
    "ssl.keystore.type": "PKCS12",
    "ssl.keystore.location": store,
    "ssl.keystore.password": password,
    "ssl.truststore.type": "PEM",
    "ssl.truststore.location": join(folder, "broker.pem"),
    "listener.name.mutual.ssl.client.auth": "required",
    "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512,OAUTHBEARER",
    "listener.name.sasl.plain.sasl.jaas.config": login("plain.PlainLoginModule", `user_${USERNAME}="${password}"`),
    "listener.name.sasl.scram-sha-256.sasl.jaas.config": login("scram.ScramLoginModule"),
    "listener.name.sasl.scram-sha-512.sasl.jaas.config": login("scram.ScramLoginModule"),
    "listener.name.sasl.oauthbearer.sasl.jaas.config": login(
      "oauthbearer.OAuthBearerLoginModule",
      'unsecuredLoginStringClaim_sub="broker"',
    ),
  };
}

/**
 * @param {Record<string, number>[]} ports Each node's ports, by listener.
 * @param {number} index
 */
function nodeSettings(ports, index) {
  const listeners = Object.entries(ports[index]).map(([name, port]) => `${name}://127.0.0.1:${port}`);
  const protocols = Object.entries({ PLAINTEXT: "PLAINTEXT", CONTROLLER: "PLAINTEXT", ...SECURE_LISTENERS });
  return {
    "node.id": index + 1,
    "process.roles": "broker,controller",
    "controller.quorum.voters": ports.map((node, i) => `${i + 1}@127.0.0.1:${node.CONTROLLER}`).join(),
    "controller.listener.names": "CONTROLLER",
    listeners: listeners.join(),
    "advertised.listeners": listeners.join(),
    "listener.security.protocol.map": protocols.map((pair) => pair.join(":")).join(),
    "default.replication.factor": ports.length,
    "min.insync.replicas": Math.min(ports.length, 2),
    "offsets.topic.replication.factor": ports.length,
    "offsets.topic.num.partitions": 2,
    "transaction.state.log.replication.factor": ports.length,
    "transaction.state.log.min.isr": Math.min(ports.length, 2),
    "transaction.state.log.num.partitions": 3,
    "transaction.abort.timed.out.transaction.cleanup.interval.ms": 500,
    "group.initial.rebalance.delay.ms": 0,
    "log.cleaner.dedupe.buffer.size": 8 * 1024 * 1024,
    // Records may carry any time, and the default retention would delete old ones at once.
    "log.retention.ms": -1,
  };
}

/**
 * Starts a cluster, and waits until it serves. The first call on a machine downloads Kafka.
 * @param {KafkaOptions} [options]
 * @returns {Promise<Kafka>}
 */
export async function startKafka({ nodes: count = 1, port, secure = false, fullSpeed = false, config = {} } = {}) {
  const classPath = await kafkaClassPath();
  const folder = temporaryFolder("kafka");
  // Hex, because an id that starts with a dash would be taken for a flag.
  const clusterId = `${randomBytes(11).toString("hex").slice(1)}A`;
  const password = randomBytes(12).toString("hex");
  const secureSettings = secure ? await makeCertificate(folder.path, password) : {};
  const scramUsers = (secure ? ["SCRAM-SHA-256", "SCRAM-SHA-512"] : []).map(
    (mechanism) => `--add-scram=${mechanism}=[name=${USERNAME},password=${password}]`,
  );

  /** @type {Record<string, number>[]} */
  const ports = Array.from({ length: count }, () => ({}));
  for (const node of ports) {
    for (const name of ["PLAINTEXT", "CONTROLLER", ...Object.keys(secure ? SECURE_LISTENERS : {})]) {
      node[name] = await freePort();
    }
  }
  if (port !== undefined) ports[0].PLAINTEXT = port;
  /** @param {string} listener */
  const addresses = (listener) => ports.map((node) => `127.0.0.1:${node[listener]}`).join();

  const logging = ["defaultLogLevel=warn", "log.kafka.server.KafkaRaftServer=info"];
  const java = ["-cp", classPath, ...logging.map((setting) => `-Dorg.slf4j.simpleLogger.${setting}`)];
  const tuning = fullSpeed ? ["-Xmx1g"] : ["-Xmx512m", ...LIGHT_JVM];
  const files = ports.map((_, index) => {
    const file = join(folder.path, `${index + 1}.properties`);
    const data = { "log.dirs": join(folder.path, `data-${index + 1}`) };
    const settings = Object.entries({ ...nodeSettings(ports, index), ...data, ...secureSettings, ...config });
    writeFileSync(file, settings.map(([name, value]) => `${name}=${String(value).replaceAll("\\", "/")}\n`).join(""));
    return file;
  });
  const nodes = files.map((file, index) => {
    /** @type {import("./child.mjs").Child | undefined} */
    let child;
    /** @type {KafkaNode} */
    const node = {
      id: index + 1,
      address: `127.0.0.1:${ports[index].PLAINTEXT}`,
      async start() {
        if (child) return;
        child = startChild("java", [...tuning, ...java, "kafka.Kafka", file]);
        await child.waitFor(/Kafka Server started/);
      },
      async stop(signal) {
        await child?.stop(signal);
        child = undefined;
      },
      async restart(signal) {
        await node.stop(signal);
        await node.start();
      },
    };
    return node;
  });
  const stop = async () => {
    await Promise.all(nodes.map((node) => node.stop("SIGKILL")));
    folder.remove();
  };

  try {
    const format = [...LIGHT_JVM, ...java, "kafka.tools.StorageTool", "format", "-t", clusterId, ...scramUsers];
    await Promise.all(files.map((file) => runChild("java", [...format, "-c", file])));
    await Promise.all(nodes.map((node) => node.start()));
  } catch (error) {
    await stop();
    throw error;
  }
  const security = secure
    ? {
        tls: addresses("TLS"),
        mutualTls: addresses("MUTUAL"),
        sasl: addresses("SASL"),
        ca: readFileSync(join(folder.path, "broker.pem"), "utf8"),
        pfx: readFileSync(join(folder.path, "broker.p12")),
        username: USERNAME,
        password,
      }
    : undefined;
  return { brokers: addresses("PLAINTEXT"), nodes, security, stop };
}
