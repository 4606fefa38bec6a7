// A stand-in for a schema registry, written from the documentation of Confluent's REST API. It is not a real one: it
// compares schemas as text, and checks no compatibility.
import { once } from "node:events";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";

const error = (code, message) => [Number(String(code).slice(0, 3)), { error_code: code, message }];

/** `authorization` is the header that every request must have. With `protoText`, it ignores `format=serialized`. */
export async function startRegistry({ authorization = undefined, protoText = false } = {}) {
  const schemas = [];
  const subjects = new Map();
  /** Such as "GET /schemas/ids/1". */
  const requests = [];
  /** Each takes over one request. */
  const faults = [];

  function register(subject, { schema, schemaType = "AVRO", references = [] }) {
    const entry = JSON.stringify({ schema, schemaType, references });
    const id = schemas.indexOf(entry) + 1 || schemas.push(entry);
    const versions = subjects.get(subject) ?? [];
    subjects.set(subject, versions.includes(id) ? versions : [...versions, id]);
    return id;
  }

  function describe(id, query) {
    const { schema, schemaType, references } = JSON.parse(schemas[id - 1]);
    const asText = schemaType === "PROTOBUF" && (protoText || query.get("format") !== "serialized");
    return {
      schema: asText ? 'syntax = "proto3";\n' : schema,
      ...(schemaType !== "AVRO" && { schemaType }),
      ...(references.length > 0 && { references }),
    };
  }

  function answer(method, url, body) {
    const [, root, name, part, version] = url.pathname.split("/").map(decodeURIComponent);
    if (method === "GET" && root === "schemas" && name === "ids") {
      return schemas[Number(part) - 1]
        ? [200, describe(Number(part), url.searchParams)]
        : error(40403, "Schema not found");
    }
    if (root !== "subjects") return error(404, "HTTP 404 Not Found");
    if (method === "POST" && part === "versions") {
      const dangling = body.references?.find((reference) => !subjects.get(reference.subject)?.[reference.version - 1]);
      return dangling ? error(42201, "Invalid schema") : [200, { id: register(name, body) }];
    }
    const versions = subjects.get(name);
    if (!versions) return error(40401, `Subject '${name}' not found.`);
    const { schema, schemaType = "AVRO", references = [] } = body ?? {};
    const posted = schemas.indexOf(JSON.stringify({ schema, schemaType, references })) + 1;
    const id = method === "POST" ? posted : versions.at(version === "latest" ? -1 : Number(version) - 1);
    if (!versions.includes(id))
      return method === "POST" ? error(40403, "Schema not found") : error(40402, "Version not found");
    return [200, { subject: name, id, version: versions.indexOf(id) + 1, ...describe(id, url.searchParams) }];
  }

  const server = createServer(async (request, response) => {
    requests.push(`${request.method} ${request.url}`);
    const body = request.method === "POST" ? await json(request) : undefined;
    if (faults.length > 0) return faults.shift()(response);
    const denied = authorization !== undefined && request.headers.authorization !== authorization;
    const [status, result] = denied
      ? error(401, "Unauthorized")
      : answer(request.method, new URL(request.url, url), body);
    response
      .writeHead(status, { "content-type": "application/vnd.schemaregistry.v1+json" })
      .end(JSON.stringify(result));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const url = `http://127.0.0.1:${server.address().port}`;

  async function close() {
    server.close().closeAllConnections();
    await once(server, "close");
  }
  return { url, requests, faults, subjects, register, close };
}

/** A message in the registry's wire format. */
export function framed(id, ...parts) {
  const header = Buffer.alloc(5);
  header.writeInt32BE(id, 1);
  return Buffer.concat([header, ...parts.map((part) => Buffer.from(part))]);
}

/** Decodes as a source does, from the middle of a chunk. */
export async function prepareAndDecode(codec, message) {
  const chunk = Buffer.concat([Buffer.of(9), message, Buffer.of(9)]);
  await codec.prepareDecode(chunk, 1, chunk.length - 1);
  return codec.decode(chunk, 1, chunk.length - 1);
}
