import { once } from "node:events";
import { serveWebSocket } from "millrace/websocket";
import { expect, onTestFinished, test } from "vitest";
import { WebSocket } from "ws";
import { connectorContext, eventually, sinkBatch } from "../../support/connector.js";

async function serve(options = {}) {
  const context = connectorContext();
  let url = "";
  const writer = await serveWebSocket({ port: 0, onListening: (at) => (url = at), ...options }).open(context);
  onTestFinished(() => {
    context.abort();
    return writer.close();
  });
  return { url, context, writer, write: (values) => writer.write(sinkBatch(values)) };
}

async function subscribe(url, options?) {
  const socket = new WebSocket(url, options);
  const messages = [];
  socket.on("message", (data, binary) => messages.push(binary ? [...data] : String(data).trim()));
  await once(socket, "open");
  const closed = new Promise((resolve) => socket.on("error", () => {}).once("close", resolve));
  onTestFinished(() => socket.terminate());
  return { socket, messages, closed };
}

const flood = Array.from({ length: 300 }, (_, index) => String(index));
const padded = flood.map((text) => text.padEnd(100_000));

test("it is one server on loopback, in the job's own process", () => {
  expect(serveWebSocket({ port: 9 })).toMatchObject({ local: true, single: true, description: "ws://127.0.0.1:9" });
});

test("each subscriber gets what comes after it joined, and then 1001", async () => {
  const { url, write, writer } = await serve({ path: "/live" });
  await write(["before"]);
  const first = await subscribe(url);
  await write([{ n: 1 }]);
  const second = await subscribe(`${url}?x=1`);
  await expect(subscribe(url.replace("live", "other"))).rejects.toThrow("400");
  await write([Uint8Array.of(7)]);
  await writer.close();
  expect([await first.closed, await second.closed]).toEqual([1001, 1001]);
  expect([first.messages, second.messages]).toEqual([['{"n":1}', [7]], [[7]]]);
});

test.each([
  [undefined, "http://localhost:5173", true],
  [undefined, "https://example.com", false],
  [undefined, "http://localhost.example.com", false],
  [undefined, "null", false],
  [["https://Example.com/"], "https://example.com", true],
  [["https://example.com"], "http://example.com", false],
  ["any", "https://example.com", true],
])("with the origins %j, a page of %s may subscribe: %s", async (origins, origin, allowed) => {
  const { url } = await serve({ origins });
  const outcome = await subscribe(url, { origin }).then(
    () => "open",
    (error) => error.message,
  );
  expect(outcome).toBe(allowed ? "open" : "Unexpected server response: 403");
});

test("a subscriber that stops reading is disconnected, and the others are served", async () => {
  const { url, write, context } = await serve({ maxWait: "1s", timeout: "1m" });
  const [stuck, healthy] = [await subscribe(url), await subscribe(url)];
  stuck.socket.pause();
  await write(padded);
  await eventually(() => expect(healthy.messages).toEqual(flood));
  expect(context.warnings).toEqual([expect.stringContaining("was disconnected")]);
  stuck.socket.resume();
  expect(await stuck.closed).toBe(1006);
  expect(stuck.messages.length).toBeLessThan(flood.length);
});

test('with slow: "skip" it misses messages instead, until it has caught up', async () => {
  const { url, write, context } = await serve({ slow: "skip", maxWait: 0 });
  const stuck = await subscribe(url);
  stuck.socket.pause();
  await write(padded);
  expect(context.warnings.at(-1)).toContain("misses messages");
  stuck.socket.resume();
  await eventually(async () => {
    await write(["again"]);
    expect(stuck.messages).toContain("again");
  });
  expect(stuck.messages.indexOf("again")).toBeLessThan(flood.length);
});

test("a subscriber that answers no ping is dropped", async () => {
  const { url } = await serve({ heartbeat: 10, timeout: 20 });
  expect(await (await subscribe(url, { autoPong: false })).closed).toBe(1006);
});

test("subscribers past the limit are refused, and one that sends too much is dropped", async () => {
  const { url } = await serve({ maxSubscribers: 1 });
  const first = await subscribe(url);
  await expect(subscribe(url)).rejects.toThrow("503");
  first.socket.send("x".repeat(70_000));
  expect(await first.closed).toBe(1009);
  await eventually(() => subscribe(url));
});

test("a port that is taken is named", async () => {
  const { url } = await serve();
  await expect(serve({ port: Number(new URL(url).port) })).rejects.toThrow(`can't listen on ${url} (listen EADDRINUSE`);
});

test.each([[{}], [{ port: 1, host: "" }], [{ port: 1, origins: ["example.com"] }], [{ port: 1, path: "live" }]])(
  "the options %j are refused",
  (options) => expect(() => serveWebSocket(options)).toThrow(expect.objectContaining({ code: "BAD_OPTION" })),
);
