import { MillraceError, show, toError, usageError } from "../../base/errors.js";
import { checkChoice } from "../../base/options.js";
import type { Codec } from "../codec.js";
import { encodeWith, type Write } from "../encode-with.js";
import { type LocalSchema, RegistryClient, type SchemaType, type StoredSchema } from "./client.js";
import type { RegistryOptions } from "./connection.js";

export interface WireFormatOptions {
  /** With a registry, each message starts with a zero byte and the id of its schema. */
  readonly registry?: string | RegistryOptions;
  /** Needed to write. By convention it is the topic's name and "-value" or "-key". */
  readonly subject?: string;
  /** `false` only looks the schema up, and fails if the subject doesn't have it. */
  readonly register?: boolean;
}

export const WIRE_FORMAT_OPTIONS = ["registry", "subject", "register"];

export type Read<T> = (bytes: Uint8Array, start: number, end: number) => T;

/** What Avro and Protobuf each bring to the wire format. */
export interface RegistryFormat<T> {
  readonly type: SchemaType;
  /** For messages, such as "Avro". */
  readonly name: string;
  /** Reads what follows the id. If it throws, every record of that schema fails. */
  readerOf(writer: StoredSchema): Read<T>;
  /** The program's own schema, or a way to write with the subject's latest. */
  readonly writer: { schema: LocalSchema; write: Write<T> } | ((latest: StoredSchema) => Write<T>);
}

const HEADER_BYTES = 5;
const MAX_CACHED_SCHEMAS = 1000;
/** A replica of the registry may not know a new id yet, so an unknown one is asked for again after this long. */
const UNKNOWN_ID_TTL = 10_000;

/** Whether the options ask for the wire format. */
export function usesRegistry(owner: string, options: WireFormatOptions): boolean {
  const { registry, subject, register } = options;
  if (registry === undefined && (subject !== undefined || register !== undefined)) {
    throw usageError("BAD_OPTION", `The subject and register options of ${owner} need the registry option too.`);
  }
  // A URL can't hold "." or ".." as a segment of its path.
  if (subject !== undefined && (typeof subject !== "string" || /^\.{0,2}$/.test(subject))) {
    throw usageError("BAD_OPTION", `The subject of ${owner} must be a name, but is ${show(subject)}.`);
  }
  checkChoice(`The register option of ${owner}`, register ?? true, [true, false]);
  return registry !== undefined;
}

export function registryCodec<T>(format: RegistryFormat<T>, options: WireFormatOptions): Codec<T> {
  const client = new RegistryClient(options.registry as string | RegistryOptions, format.type);
  const readers = new Map<number, { read: Read<T>; expires?: number }>();
  const pending = new Map<number | "writer", { signal: AbortSignal | undefined; done: Promise<void> }>();
  let writer: { id: number; write: Write<T> } | undefined;

  /** Callers share a request only if they share its signal, since one job's leaving must not fail another. */
  function share(what: number | "writer", signal: AbortSignal | undefined, ask: () => Promise<void>): Promise<void> {
    const running = pending.get(what);
    if (running && running.signal === signal) return running.done;
    const done = ask().finally(() => {
      if (pending.get(what)?.done === done) pending.delete(what);
    });
    pending.set(what, { signal, done });
    return done;
  }

  function checkType({ id, type }: StoredSchema): void {
    if (type === format.type) return;
    throw new MillraceError("SCHEMA_MISMATCH", `The schema ${id} is ${show(type)}, not ${format.name}.`);
  }

  async function fetchReader(id: number, signal?: AbortSignal): Promise<void> {
    const schema = await client.byId(id, signal);
    if (readers.size >= MAX_CACHED_SCHEMAS) readers.delete(readers.keys().next().value as number);
    try {
      if (!schema)
        throw client.connection.failure("REGISTRY_NO_SUCH_SCHEMA", `has no schema with the record's id, ${id}`);
      checkType(schema);
      readers.set(id, { read: format.readerOf(schema) });
    } catch (thrown) {
      const code = thrown instanceof MillraceError ? thrown.code : "BAD_SCHEMA";
      const read = () => {
        throw new MillraceError(code, toError(thrown).message);
      };
      readers.set(id, { read, expires: schema ? undefined : performance.now() + UNKNOWN_ID_TTL });
    }
  }

  /** Apart from `prepareDecode`, which would otherwise allocate this closure's scope for every record. */
  function prepareReader(id: number, signal?: AbortSignal): Promise<void> {
    return share(id, signal, () => fetchReader(id, signal));
  }

  async function findWriter(signal?: AbortSignal): Promise<void> {
    const { subject, register = true } = options;
    if (subject === undefined) {
      throw usageError(
        "BAD_OPTION",
        `To write ${format.name} with a registry, give a subject, such as "orders-value".`,
      );
    }
    if (typeof format.writer === "function") {
      const latest = await client.latest(subject, signal);
      checkType(latest);
      writer = { id: latest.id, write: format.writer(latest) };
    } else {
      const { schema, write } = format.writer;
      writer = { id: await client.idOf(subject, schema, register, signal), write };
    }
  }

  return {
    prepareDecode(bytes, start = 0, end = bytes.length, signal = undefined) {
      // A record with no header is for `decode` to refuse.
      const id = schemaId(bytes, start, end);
      const known = readers.get(id);
      if (id < 0 || (known && (known.expires === undefined || known.expires > performance.now()))) return undefined;
      return prepareReader(id, signal);
    },
    decode(bytes, start = 0, end = bytes.length) {
      const id = schemaId(bytes, start, end);
      if (id < 0) {
        const advice = `If it is plain ${format.name}, leave out the registry option.`;
        throw new MillraceError(
          "BAD_WIRE_FORMAT",
          `The record doesn't start with a zero byte and a schema id. ${advice}`,
        );
      }
      const known = readers.get(id);
      if (!known) throw unprepared("prepareDecode", "decode");
      return known.read(bytes, start + HEADER_BYTES, end);
    },
    async prepareEncode(signal) {
      if (!writer) await share("writer", signal, () => findWriter(signal));
    },
    ...encodeWith<T>(format.name, (value, out) => {
      if (!writer) throw unprepared("prepareEncode", "encode");
      out.byte(0);
      out.reserve(4);
      out.view.setInt32(out.length, writer.id);
      out.length += 4;
      writer.write(value, out);
    }),
  };
}

/** Negative if the record has no header. */
function schemaId(bytes: Uint8Array, start: number, end: number): number {
  if (end - start < HEADER_BYTES || bytes[start] !== 0) return -1;
  return (bytes[start + 1] << 24) | (bytes[start + 2] << 16) | (bytes[start + 3] << 8) | bytes[start + 4];
}

function unprepared(prepare: string, action: string): MillraceError {
  return usageError("CODEC_NOT_PREPARED", `A codec with a registry must wait for ${prepare} before it can ${action}.`);
}
