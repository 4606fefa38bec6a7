import { once } from "node:events";
import { fromWebSocket } from "millrace/websocket";
import { expect, test } from "vitest";
import { json } from "../../../src/codecs/json/json.js";
import { connectorContext, eventually } from "../../support/connector.js";
import { tcpProxy } from "../../support/tcp-proxy.js";
import { peer } from "./peer.js";

async function open(url, options?) {
  const context = connectorContext();
  const reader = await fromWebSocket(url, options).open(context);
  const [split] = await reader.discover({ known: new Map(), starting: true, parallelism: 4 });
  const iterator = reader.read(split);
  const batches = [];
  const values = () => batches.flatMap((batch) => batch.values);
  const readUntil = async (done) => {
    while (!done()) batches.push((await iterator.next()).value);
  };
  return { context, iterator, batches, values, readUntil };
}

test("it says that it can't be replayed", () => {
  expect(fromWebSocket("ws://127.0.0.1")).toMatchObject({ bounded: false, replayable: false });
});

test("messages are decoded, and one that can't be is a failure with its bytes", async () => {
  const server = await peer();
  server.server.on("connection", (socket) => {
    for (const message of ['{"n":9007199254740993}', "{oops", Buffer.from("2")]) socket.send(message);
  });
  const { batches, values, readUntil } = await open(server.url, { value: json() });
  await readUntil(() => values().length === 2);
  expect(batches[0].values).toEqual([]);
  expect(values()).toEqual([{ n: 9007199254740993n }, 2]);
  const failures = batches.flatMap((batch) => batch.failures);
  expect(failures.map(({ input }) => Buffer.from(input).toString())).toEqual(["{oops"]);
});

test("it subscribes again after a close, and holds the watermark in between", async () => {
  const server = await peer();
  server.server.on("connection", (socket) =>
    socket.on("message", () => {
      socket.send(`hello ${server.sockets.length}`);
      socket.close(1012, "restarting");
    }),
  );
  const { batches, values, readUntil, context } = await open(server.url, { send: [{ subscribe: "BTC" }] });
  await readUntil(() => values().length === 2);
  expect(values()).toEqual(["hello 1", "hello 2"]);
  expect(server.messages).toEqual(['{"subscribe":"BTC"}', '{"subscribe":"BTC"}']);
  expect(batches.map((batch) => batch.behind === true)).toEqual([false, false, true, false, false]);
  expect(context.warnings).toEqual([expect.stringContaining('closed with 1012 "restarting"')]);
});

test("when the peer goes silent without closing, a ping times out and it reconnects", async () => {
  const server = await peer();
  server.server.on("connection", (socket) => socket.send("hello"));
  const proxy = await tcpProxy(server.port);
  const options = { heartbeat: 20, timeout: 200, maxErrors: Infinity };
  const { values, readUntil, context } = await open(`ws://127.0.0.1:${proxy.port}`, options);
  await readUntil(() => values().length === 1);
  proxy.silence();
  await readUntil(() => values().length === 2);
  expect(context.warnings.join()).toContain("a ping had no answer");
});

test("a job that doesn't ask for more makes the server wait, and loses nothing", async () => {
  const server = await peer({ autoPong: false });
  const { values, readUntil, batches } = await open(server.url, { maxBuffer: "256KB", heartbeat: 5, timeout: "1h" });
  await readUntil(() => batches.length === 1);
  const [socket] = server.sockets;
  let pings = 0;
  socket.on("ping", () => pings++);
  for (let index = 0; index < 400; index++) socket.send(String(index).padEnd(100_000));
  await eventually(() => expect(pings).toBeGreaterThan(20));
  expect(socket.bufferedAmount).toBeGreaterThan(0);
  await readUntil(() => values().length === 400);
  expect(values().map(Number)).toEqual([...Array(400).keys()]);
  expect(Math.max(...batches.map((batch) => batch.values.length))).toBeLessThan(10);
});

test("when the job leaves, the read ends and the connection closes with 1001", async () => {
  const server = await peer();
  const { iterator, context } = await open(server.url);
  await iterator.next();
  const waiting = iterator.next();
  context.abort();
  expect((await waiting).done).toBe(true);
  await eventually(() => expect(server.closeCodes).toEqual([1001]));
});

test("when the job leaves, the messages that have arrived are still handed over", async () => {
  const server = await peer();
  const { iterator, context } = await open(server.url);
  await iterator.next();
  const [socket] = server.sockets;
  for (const message of ["a", "b"]) socket.send(message);
  // The answer comes once all before the ping has been taken in.
  socket.ping();
  await once(socket, "pong");
  context.abort();
  expect((await iterator.next()).value?.values).toEqual(["a", "b"]);
  expect((await iterator.next()).done).toBe(true);
});

test("a message over the limit ends the connection, with the cause", async () => {
  const server = await peer();
  server.server.on("connection", (socket) => socket.send("x".repeat(11)));
  const { readUntil } = await open(server.url, { maxMessage: 10, maxErrors: 0 });
  await expect(readUntil(() => false)).rejects.toThrow("Max payload size exceeded");
});
