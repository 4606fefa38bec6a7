// `npm run services`: a Kafka broker and a mongod on loopback, until Ctrl-C. Their data goes when they do.
import { parseArgs } from "node:util";
import { canListen } from "./free-port.mjs";
import { startKafka } from "./kafka.mjs";
import { startMongo } from "./mongodb.mjs";

const USAGE = `Usage: npm run services -- [kafka] [mongodb] [--kafka-port N] [--mongodb-port N]
Starts both unless one is named. The ports are 9092 and 27017 unless given; 0 takes a free one.`;

/** @type {Record<string, (port?: number) => Promise<{ line: string, stop(): Promise<void> }>>} */
const services = {
  async kafka(port) {
    const { brokers, stop } = await startKafka({ port });
    return { line: `MILLRACE_TEST_KAFKA=${brokers}`, stop };
  },
  async mongodb(port) {
    const { url, stop } = await startMongo({ port });
    return { line: `MILLRACE_TEST_MONGO=${url}`, stop };
  },
};

function parse() {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      "kafka-port": { type: "string", default: "9092" },
      "mongodb-port": { type: "string", default: "27017" },
      help: { type: "boolean", short: "h" },
    },
  });
  if (values.help) {
    console.log(USAGE);
    process.exit(0);
  }
  return [...new Set(positionals.length > 0 ? positionals : Object.keys(services))].map((name) => {
    if (!Object.hasOwn(services, name)) throw new Error(`There is no service "${name}".`);
    const port = values[`${name}-port`];
    if (!/^\d+$/.test(port) || Number(port) > 65_535) throw new Error(`--${name}-port must be from 0 to 65535.`);
    return { name, port: Number(port) || undefined };
  });
}

let wanted;
try {
  wanted = parse();
} catch (error) {
  console.error(`${error.message}\n${USAGE}`);
  process.exit(2);
}
for (const { name, port } of wanted) {
  if (port === undefined || (await canListen(port))) continue;
  console.error(`Port ${port} is in use; choose another with --${name}-port, or 0 for a free one.`);
  process.exit(1);
}

console.error(`Starting ${wanted.map(({ name }) => name).join(" and ")}. The first start downloads them.`);
const results = await Promise.allSettled(wanted.map(({ name, port }) => services[name](port)));
const running = results.flatMap((result) => result.value ?? []);
if (running.length === wanted.length) {
  const interrupted = new Promise((resolve) => process.on("SIGINT", resolve).on("SIGTERM", resolve));
  for (const { line } of running) console.log(line);
  console.error("Ready. Ctrl-C stops them and deletes their data.");
  await interrupted;
} else {
  for (const { reason } of results) if (reason) console.error(reason.message);
  process.exitCode = 1;
}
await Promise.all(running.map(({ stop }) => stop()));
