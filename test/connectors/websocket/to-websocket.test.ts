import { toWebSocket } from "millrace/websocket";
import { expect, onTestFinished, test } from "vitest";
import { freePort } from "../../../scripts/services/free-port.mjs";
import { int64 } from "../../../src/codecs/int64.js";
import { connectorContext, eventually, sinkBatch } from "../../support/connector.js";
import { tcpProxy } from "../../support/tcp-proxy.js";
import { peer } from "./peer.js";

async function open(url, options?) {
  const context = connectorContext();
  const writer = await toWebSocket(url, options).open(context);
  onTestFinished(() => writer.close());
  const send = async (...values) => {
    const batch = sinkBatch(values);
    await writer.write(batch);
    await writer.flush();
    return batch.failures;
  };
  return { writer, send, context };
}

const utf8 = (text) => [...Buffer.from(text)];
const mixed = ["é", Uint8Array.of(104, 105), { power: -7210194211959421178n }];
const power = '{"power":-7210194211959421178}';

test.each([
  [{}, mixed, ["é", [104, 105], power]],
  [{}, ["", null, 7, Uint8Array.of(1, 2).buffer], ["", "null", "7", [1, 2]]],
  [{ mode: "text" }, mixed, ["é", "hi", power]],
  [{ mode: "binary" }, mixed, [utf8("é"), [104, 105], utf8(power)]],
  [{ mode: "json" }, ["é", mixed[2]], ['"é"', power]],
  [{ value: int64() }, [1234n], [[0, 0, 0, 0, 0, 0, 4, 210]]],
])("elements go in the frames that the mode asks for (%#)", async (options, values, expected) => {
  const server = await peer();
  await (await open(server.url, options)).send(...values);
  expect(server.messages).toEqual(expected);
});

test("an element that can't be sent fails by itself", async () => {
  const server = await peer();
  const { send } = await open(server.url, { mode: "text", maxMessage: 10 });
  const failures = await send("a", Uint8Array.of(255), undefined, "x".repeat(11), "b");
  expect(failures.map(({ index, error }) => [index, error.code])).toEqual([
    [1, "WEBSOCKET_NOT_TEXT"],
    [2, "BAD_VALUE"],
    [3, "WEBSOCKET_MESSAGE_TOO_LARGE"],
  ]);
  expect(server.messages).toEqual(["a", "b"]);
});

test("it connects on the first element, with its subprotocols and headers, and closes with 1001", async () => {
  const server = await peer({ handleProtocols: () => "v2" });
  const { writer, send } = await open(server.url, { protocols: ["v1", "v2"], headers: { "x-key": "k" } });
  await send();
  expect(server.sockets).toEqual([]);
  await send("a");
  expect(server.requests[0].headers).toMatchObject({ "sec-websocket-protocol": "v1,v2", "x-key": "k" });
  await writer.close();
  await eventually(() => expect(server.closeCodes).toEqual([1001]));
});

test("an idle connection is closed, and the next element opens another", async () => {
  const server = await peer();
  const { send, context } = await open(server.url, { idle: 20, maxErrors: 0 });
  await send("a");
  await eventually(() => expect(server.closeCodes).toEqual([1001]));
  await send("b");
  expect([server.messages, server.sockets.length, context.warnings]).toEqual([["a", "b"], 2, []]);
});

test("a checkpoint waits until the server has read everything, and a full buffer holds up the job", async () => {
  const server = await peer({ autoPong: false });
  const pings = [];
  server.server.on("connection", (socket) => socket.on("ping", (data) => pings.push(data)));
  const { writer } = await open(server.url, { maxBuffer: "10KB", timeout: "1m" });
  let written = false;
  const values = Array.from({ length: 100 }, (_, index) => String(index).padEnd(1024));
  const writing = writer.write(sinkBatch(values)).then(() => (written = true));
  await eventually(() => expect(pings).toHaveLength(1));
  expect([written, server.messages.length]).toEqual([false, 10]);
  server.sockets[0].on("ping", (data) => server.sockets[0].pong(data));
  server.sockets[0].pong(pings[0]);
  await writing;
  await writer.flush();
  expect(server.messages).toEqual(values);
});

test("a send that is lost after the socket took it comes again before the next, and the error is shown", async () => {
  const server = await peer();
  const proxy = await tcpProxy(server.port);
  const { writer, send, context } = await open(`ws://127.0.0.1:${proxy.port}`);
  await send("a");
  proxy.silence();
  await writer.write(sinkBatch(["lost"]));
  proxy.cut();
  await eventually(() => expect(server.messages).toContain("lost"));
  await send("next");
  expect(server.messages).toEqual(["a", "lost", "next"]);
  expect(context.warnings).toEqual([expect.stringContaining("will try again")]);
});

test("when the peer goes silent without closing, a ping times out and it reconnects", async () => {
  const server = await peer();
  const proxy = await tcpProxy(server.port);
  const { send, context } = await open(`ws://127.0.0.1:${proxy.port}`, { timeout: 200, maxErrors: Infinity });
  await send("a");
  proxy.silence();
  await send("b");
  expect([...new Set(server.messages)]).toEqual(["a", "b"]);
  expect(context.warnings.join()).toContain("a ping had no answer in 200ms");
});

test("it fails when errors in a row pass its tolerance, though every connection is accepted", async () => {
  const server = await peer({ maxPayload: 4 });
  const { send } = await open(server.url, { maxErrors: 2 });
  await expect(send("too long")).rejects.toMatchObject({ code: "WEBSOCKET_UNREACHABLE", kind: "transient" });
  expect(server.sockets).toHaveLength(3);
  await expect(send("ok")).rejects.toThrow("the server closed with 1009");
});

test("a wrong address gives its cause, and none of the URL's secrets", async () => {
  const url = `ws://user:secret@127.0.0.1:${await freePort()}/secret?key=secret`;
  const { send, context } = await open(url);
  const error = await send("a").catch((thrown) => thrown);
  expect(error.message).toContain("ECONNREFUSED");
  expect(JSON.stringify([error.stack, context.logged, toWebSocket(url).description])).not.toContain("secret");
});

test("a refused handshake fails at once", async () => {
  const server = await peer({ verifyClient: () => false });
  const { send, context } = await open(server.url);
  await expect(send("a")).rejects.toMatchObject({ code: "WEBSOCKET_REFUSED", message: expect.stringContaining("401") });
  expect(context.warnings).toEqual([]);
});

test("cancelling the job ends a wait for the server", async () => {
  const server = await peer({ autoPong: false });
  const { send, context } = await open(server.url, { timeout: "1h" });
  const sending = send("a");
  await eventually(() => expect(server.messages).toEqual(["a"]));
  context.abort();
  await expect(sending).rejects.toThrow("aborted");
});

test.each([
  ["127.0.0.1:80", {}, "needs a URL like ws://"],
  ["ws://127.0.0.1", { protocol: "a" }, 'no option "protocol"'],
  ["ws://127.0.0.1", { protocols: ["a b"] }, '"a b"'],
  ["ws://127.0.0.1", { headers: { key: "a\r\nb: c" } }, "one line"],
  ["ws://127.0.0.1", { mode: "TEXT" }, "must be one of"],
  ["ws://127.0.0.1", { value: int64 }, "must be a codec"],
  ["ws://127.0.0.1", { maxErrors: -1 }, "whole number"],
])("a bad option is refused when the pipeline is built (%#)", (url, options, message) => {
  expect(() => toWebSocket(url, options)).toThrow(message);
});
