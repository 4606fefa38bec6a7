import { inspect } from "node:util";
import { avro } from "millrace/avro";
import { toKafka } from "millrace/kafka";
import { serveWebSocket, toWebSocket } from "millrace/websocket";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { connectorContext, eventually } from "../support/connector.js";
import { framed, prepareAndDecode, startRegistry } from "../support/registry-stand-in.js";

const order = (...fields) => ({ type: "record", name: "Order", fields: [{ name: "id", type: "long" }, ...fields] });
const failure = (promise) => promise.then(expect.unreachable, (error) => error);

/** The stand-in, with `order()` as schema 1. */
async function start(options) {
  const registry = await startRegistry(options);
  onTestFinished(registry.close);
  registry.register("orders-value", { schema: JSON.stringify(order()) });
  return registry;
}
const record = framed(1, [14]);

describe("reading with a registry", () => {
  it("asks once for a schema, however many records wait, and then needs no promise", async () => {
    const { url, requests } = await start();
    const codec = avro({ registry: `${url}/` });
    expect(await Promise.all([1, 2].map(() => prepareAndDecode(codec, record)))).toEqual([{ id: 7 }, { id: 7 }]);
    expect(codec.prepareDecode(record, 0, record.length)).toBeUndefined();
    expect(requests).toEqual(["GET /schemas/ids/1"]);
  });

  it("resolves each writer's schema to the reader's, even one with an invalid default", async () => {
    const { url, register } = await start();
    const newer = order({ name: "note", type: ["string", "null"], default: null }, { name: "count", type: "int" });
    const id = register("orders-value", { schema: JSON.stringify(newer) });
    const codec = avro(order({ name: "count", type: "long", default: 1 }), { registry: url });
    expect(await prepareAndDecode(codec, record)).toEqual({ id: 7, count: 1 });
    expect(await prepareAndDecode(codec, framed(id, [16, 2, 6]))).toEqual({ id: 8, count: 3 });
  });

  it("follows references, each once", async () => {
    const { url, register } = await start();
    const to = (name, subject) => ({ name, subject, version: 1 });
    const cart = { type: "record", name: "Cart", fields: [{ name: "order", type: "Order" }] };
    register("carts/all", { schema: JSON.stringify(cart), references: [to("Order", "orders-value")] });
    const references = [to("Cart", "carts/all"), to("Order", "orders-value")];
    const id = register("events", { schema: '["Order","Cart"]', references });
    expect(await prepareAndDecode(avro({ registry: url }), framed(id, [2, 14]))).toEqual({
      Cart: { order: { id: 7 } },
    });
  });

  it("fails only the record if its id is unknown, and asks again later", async () => {
    const { url, register, requests } = await start();
    const clock = vi.spyOn(performance, "now").mockReturnValue(0);
    onTestFinished(() => clock.mockRestore());
    const [codec, early] = [avro({ registry: url }), framed(2, [14])];
    for (const _ of [1, 2]) await codec.prepareDecode(early, 0, early.length);
    expect(() => codec.decode(early)).toThrow("has no schema with the record's id, 2");
    expect(requests).toHaveLength(1);
    register("numbers", { schema: '"int"' });
    clock.mockReturnValue(10_001);
    expect(await prepareAndDecode(codec, early)).toBe(7);
  });

  it("fails only the record if it has no header, or its schema is of no use", async () => {
    const { url, register } = await start();
    const codec = avro({ registry: url });
    for (const [bytes, message] of [
      [Buffer.from('{"id":7}'), "doesn't start with a zero byte"],
      [Buffer.of(0, 0), "doesn't start with a zero byte"],
      [framed(register("a", { schema: "{}", schemaType: "JSON" })), 'is "JSON", not Avro'],
      [framed(register("b", { schema: '"nonsense"' })), "not a valid Avro schema"],
    ]) {
      await codec.prepareDecode(bytes, 0, bytes.length);
      expect(() => codec.decode(bytes)).toThrow(message);
    }
  });
});

describe("writing with a registry", () => {
  it("registers the schema once, and puts its id in front", async () => {
    const { url, requests } = await start();
    const codec = avro("string", { registry: url, subject: "a/b?c" });
    await Promise.all([codec.prepareEncode(), codec.prepareEncode()]);
    expect([...codec.encode("a")]).toEqual([0, 0, 0, 0, 2, 2, 97]);
    expect(requests).toEqual(["POST /subjects/a%2Fb%3Fc/versions"]);
  });

  it("only looks the schema up if told so, and can try again", async () => {
    const { url, register } = await start();
    const codec = avro("int", { registry: url, subject: "orders-value", register: false });
    await expect(codec.prepareEncode()).rejects.toThrow('did not find the schema under "orders-value"');
    register("orders-value", { schema: '"int"' });
    await codec.prepareEncode();
    expect(codec.encode(7)).toEqual(framed(2, [14]));
  });

  it("takes the subject's latest schema if it has none", async () => {
    const codec = avro({ registry: (await start()).url, subject: "orders-value" });
    await codec.prepareEncode();
    expect(codec.encode({ id: 7 })).toEqual(record);
  });

  it("passes on the registry's reason for refusing a schema", async () => {
    const { url, faults } = await start();
    faults.push((response) => response.writeHead(409).end('{"error_code":409,"message":"Schema is incompatible"}'));
    const error = await failure(avro("int", { registry: url, subject: "s" }).prepareEncode());
    expect(error).toMatchObject({ code: "REGISTRY_REFUSED", message: expect.stringContaining("is incompatible") });
  });

  it("needs a subject, and to be prepared", async () => {
    const codec = avro("int", { registry: (await start()).url });
    await expect(codec.prepareEncode()).rejects.toThrow("give a subject");
    expect(() => codec.encode(1)).toThrow("must wait for prepareEncode");
  });
});

describe("the connection to a registry", () => {
  it("retries through a busy server and a cut connection", async () => {
    const { url, faults } = await start();
    faults.push(
      (response) => response.writeHead(429, { "retry-after": "0.01" }).end(),
      (response) => response.destroy(),
    );
    expect(await prepareAndDecode(avro({ registry: url }), record)).toEqual({ id: 7 });
  });

  it("calls an outage transient, and recovers from it", async () => {
    const { url, faults } = await start();
    faults.push((response) => response.writeHead(503).end());
    const codec = avro({ registry: { url, retries: 0 } });
    const error = await failure(codec.prepareDecode(record));
    expect(error).toMatchObject({ kind: "transient", message: expect.stringContaining("HTTP 503") });
    expect(await prepareAndDecode(codec, record)).toEqual({ id: 7 });
  });

  it("gives up on an answer or a token that never comes", async () => {
    const { url, faults } = await start();
    faults.push((response) => response.writeHead(200).write("{"));
    for (const token of [undefined, () => new Promise(() => {})]) {
      const error = await failure(
        avro({ registry: { url, token, timeout: "50ms", retries: 0 } }).prepareDecode(record),
      );
      expect(error).toMatchObject({ kind: "transient", message: expect.stringContaining("within 50 ms") });
    }
  });

  it.each([
    ["an answer", () => {}],
    ["the next attempt", (response) => response.writeHead(503, { "retry-after": "10" }).end()],
  ])("stops waiting for %s when its job leaves, and still serves another job", async (_, fault) => {
    const { url, faults, requests } = await start();
    faults.push(fault);
    const codec = avro({ registry: { url, timeout: "1h" } });
    const [leaving, staying] = [connectorContext(), connectorContext()];
    const waiting = failure(codec.prepareDecode(record, 0, record.length, leaving.signal));
    await eventually(() => expect(requests).toHaveLength(1));
    const other = codec.prepareDecode(record, 0, record.length, staying.signal);
    leaving.abort();
    expect(await waiting).toMatchObject({ name: "AbortError" });
    await other;
    expect(codec.decode(record)).toEqual({ id: 7 });
  });

  it.each([
    ["toKafka", (value, url) => toKafka({ brokers: new URL(url).host, topic: "orders", value }).encoder],
    ["toWebSocket", (value, url) => toWebSocket(url.replace("http", "ws"), { value }).open],
    ["serveWebSocket", (value, url) => serveWebSocket({ port: Number(new URL(url).port), value }).open],
  ])("doesn't hold up %s when its job leaves", async (_, opener) => {
    const { url, faults, requests } = await start();
    faults.push(() => {});
    const context = connectorContext();
    const opening = failure(opener(avro(order(), { registry: { url, timeout: "1h" }, subject: "s" }), url)(context));
    await eventually(() => expect(requests).toHaveLength(1));
    context.abort();
    expect(await opening).toMatchObject({ name: "AbortError" });
  });

  it("doesn't take a wrong url for an unknown schema", async () => {
    const { url, faults } = await start();
    faults.push((response) => response.writeHead(302, { location: "/schemas/ids/1" }).end());
    for (const registry of [url, `${url}/wrong`]) {
      expect(await failure(avro({ registry }).prepareDecode(record))).toMatchObject({ code: "REGISTRY_BAD_ANSWER" });
    }
    const https = avro({ registry: url.replace("http", "https") });
    expect(await failure(https.prepareDecode(record))).toMatchObject({ code: "REGISTRY_TLS_FAILED" });
  });

  it("sends a password, from the options or the url, or a token", async () => {
    const basic = await start({ authorization: `Basic ${btoa("key:p@ss")}` });
    const bearer = await start({ authorization: "Bearer abc" });
    for (const registry of [
      { url: basic.url, username: "key", password: "p@ss" },
      basic.url.replace("//", "//key:p%40ss@"),
      { url: bearer.url, token: "abc" },
      { url: bearer.url, token: async () => "abc\n" },
      { url: bearer.url, headers: { Authorization: "Bearer abc" } },
    ]) {
      expect(await prepareAndDecode(avro({ registry }), record)).toEqual({ id: 7 });
    }
  });

  it("keeps secrets out of every error", async () => {
    const { url } = await start({ authorization: "Bearer abc" });
    for (const [registry, code] of [
      [url.replace("//", "//key:hunter2@"), "REGISTRY_NOT_AUTHORIZED"],
      [{ url, token: "hunter2\nx" }, "BAD_OPTION"],
      ["key:hunter2@nowhere", "BAD_OPTION"],
      [new URL(url.replace("//", "//key:hunter2@")), "BAD_OPTION"],
      [[url.replace("//", "//key:hunter2@")], "BAD_OPTION"],
    ]) {
      const error = await failure((async () => avro({ registry }).prepareDecode(record))());
      expect(error.code).toBe(code);
      expect(inspect(error)).not.toContain("hunter2");
    }
  });
});
