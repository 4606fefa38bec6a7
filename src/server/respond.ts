import type { OutgoingHttpHeaders } from "node:http";
import { pipeline } from "node:stream/promises";
import { setImmediate } from "node:timers/promises";
import type { FastifyReply } from "fastify";
import { ByteWriter } from "../codecs/byte-writer.js";
import { encodeJson, writeJson } from "../codecs/json/stringify.js";
import { HttpError } from "./http-error.js";

const JSON_TYPE = "application/json; charset=utf-8";
const CHUNK_BYTES = 64 * 1024;

/** Sends what a handler gave. A body that breaks off cuts the connection, so that nobody takes it for whole. */
export async function respond(reply: FastifyReply, answer: unknown): Promise<void> {
  if (answer === undefined) throw new HttpError(404, "NOT_FOUND", "There is nothing at this address.");
  if (answer instanceof Response) {
    const headers: OutgoingHttpHeaders = Object.fromEntries(answer.headers);
    if (answer.headers.has("set-cookie")) headers["set-cookie"] = answer.headers.getSetCookie();
    return stream(reply.code(answer.status).headers(headers), answer.body?.values());
  }
  reply.type(JSON_TYPE);
  if (typeof answer !== "object" || answer === null || !(Symbol.asyncIterator in answer)) {
    return void (await reply.send(Buffer.from(encodeJson(answer))));
  }
  // While nothing has been sent, an error can still have its status.
  const chunks = jsonArray(answer as AsyncIterable<unknown>);
  const first = await chunks.next();
  return stream(reply, chunks, first.value);
}

async function* jsonArray(values: AsyncIterable<unknown>): AsyncGenerator<Uint8Array, undefined> {
  const out = new ByteWriter(1024);
  let before = "[";
  for await (const value of values) {
    out.utf8(before);
    before = ",";
    writeJson(value ?? null, out);
    if (out.length < CHUNK_BYTES) continue;
    yield Buffer.from(out.buffer.subarray(0, out.length));
    out.length = 0;
    // The job runs on this thread too.
    await setImmediate();
  }
  out.utf8(before === "[" ? "[]" : "]");
  yield out.buffer.subarray(0, out.length);
}

async function stream(reply: FastifyReply, body?: AsyncIterableIterator<Uint8Array>, first?: Uint8Array) {
  const { raw } = reply.hijack();
  raw.writeHead(reply.statusCode, reply.getHeaders() as OutgoingHttpHeaders);
  try {
    if (!body || reply.request.method === "HEAD") return void raw.end();
    if (first) raw.write(first);
    else raw.flushHeaders();
    await pipeline(body, raw);
  } catch (error) {
    raw.destroy();
    const { code, name } = (error ?? {}) as NodeJS.ErrnoException;
    const callerLeft = code === "ERR_STREAM_PREMATURE_CLOSE" || name === "AbortError";
    if (!callerLeft) reply.server.errorHandler(error, reply.request, reply);
  } finally {
    await body?.return?.().catch(() => {});
  }
}
