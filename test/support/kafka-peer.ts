import { createPrivateKey } from "node:crypto";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { afterAll, beforeAll } from "vitest";
import { startChild } from "../../scripts/services/child.mjs";
import { kafkaClassPath, LIGHT_JVM } from "../../scripts/services/kafka.mjs";
import { eventually } from "./connector.js";
import { uniqueName } from "./kafka.js";

type Data = string | Uint8Array | null;
type Config = Record<string, string | number>;

export interface PeerRecord {
  key?: Data;
  value: Data;
  partition?: number;
  timestamp?: number;
  headers?: [string, Data][];
}

const encode = (data?: Data) => (data === null || data === undefined ? null : Buffer.from(data).toString("base64"));
const decode = (base64: string | null) => (base64 === null ? null : Buffer.from(base64, "base64"));

/** Java's client, started once for the enclosing suite. Call it after whatever sets `kafka.brokers`. */
export function useJavaPeer(kafka: { brokers: string }) {
  let child: ReturnType<typeof startChild>;
  let answers: AsyncIterator<string>;
  beforeAll(async () => {
    const source = fileURLToPath(new URL("KafkaPeer.java", import.meta.url));
    const flags = [...LIGHT_JVM, "-Xmx512m", "-Dorg.slf4j.simpleLogger.defaultLogLevel=error"];
    child = startChild("java", [...flags, "-cp", await kafkaClassPath(), source, kafka.brokers]);
    answers = createInterface({ input: child.process.stdout })[Symbol.asyncIterator]();
    await eventually(() => call({ do: "offsets", group: "warm-up" }), 300_000);
  });
  afterAll(() => child?.stop("SIGKILL"));

  async function call(request: object) {
    child.process.stdin.write(`${JSON.stringify(request)}\n`);
    const line = await answers.next();
    if (line.done) throw new Error(`Java's client ended:\n${child.output().slice(-4000)}`);
    const { result, error } = JSON.parse(line.value);
    if (error) throw new Error(error);
    return result;
  }
  const describe = (topic: string): Promise<{ leader: number; inSync: number }[]> => call({ do: "describe", topic });
  const hasPartitions = (topic: string, count: number) =>
    eventually(async () => {
      if ((await describe(topic)).length !== count) throw new Error(`${topic} hasn't ${count} partitions yet`);
    });

  const peer = {
    describe,
    /** Makes a topic, under a new name unless one is given. */
    async topic(partitions = 1, config: Config = {}, topic = uniqueName("topic")) {
      await call({ do: "create", topic, partitions, config });
      await hasPartitions(topic, partitions);
      return topic;
    },
    async grow(topic: string, partitions: number) {
      await call({ do: "grow", topic, partitions });
      await hasPartitions(topic, partitions);
    },
    configure: (topic: string, config: Config) => call({ do: "configure", topic, config }),
    delete: (topic: string) => call({ do: "delete", topic }),
    deleteBefore: (topic: string, offset: number) => call({ do: "deleteBefore", topic, offset }),
    setOffset: (group: string, topic: string, offset: number) => call({ do: "setOffset", group, topic, offset }),
    offsets: (group: string): Promise<Record<number, number>> => call({ do: "offsets", group }),
    allow: (user: string, type: string, prefix: string, operations: string[]) =>
      call({ do: "allow", user, type, prefix, operations }),
    /** With `transaction`, it stays open until `commit` or `abort`. */
    produce(topic: string, records: (string | PeerRecord)[], options: { config?: Config; transaction?: string } = {}) {
      const encoded = records
        .map((record): PeerRecord => (typeof record === "string" ? { value: record } : record))
        .map(({ key, value, headers = [], ...rest }) => ({
          ...rest,
          key: encode(key),
          value: encode(value),
          headers: headers.map(([name, data]) => [name, encode(data)]),
        }));
      return call({ do: "produce", topic, records: encoded, ...options });
    },
    commit: (transaction: string) => call({ do: "commit", transaction }),
    abort: (transaction: string) => call({ do: "abort", transaction }),
    async consume(topic: string, isolation = "read_committed") {
      type Row = [number, number, number, string | null, string | null, [string, string | null][]];
      const rows: Row[] = await call({ do: "consume", topic, isolation });
      return rows.map(([partition, offset, timestamp, key, value, headers]) => ({
        partition,
        offset,
        timestamp,
        key: decode(key),
        value: decode(value),
        headers: headers.map(([name, data]) => [name, decode(data)?.toString() ?? null]),
      }));
    },
    values: async (topic: string, isolation?: string) =>
      (await peer.consume(topic, isolation)).map(({ value }) => value?.toString() ?? null),
    async privateKey(pfx: Buffer, password: string) {
      const der = await call({ do: "privateKey", pfx: encode(pfx), password });
      return createPrivateKey({ key: decode(der)!, format: "der", type: "pkcs8" }).export({
        format: "pem",
        type: "pkcs8",
      });
    },
  };
  return peer;
}

export type JavaPeer = ReturnType<typeof useJavaPeer>;
