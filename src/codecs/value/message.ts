// A Protobuf message of proto2 or of an edition has the fields that are set as its own, and the defaults of all on its
// prototype. The defaults are stored with it, so it needs no schema to come back, and a field that was unset stays so.
import { ByteReader, damaged } from "../byte-reader.js";
import { ByteWriter } from "../byte-writer.js";

const MAX_PROTOTYPES = 1024;

const encoded = new WeakMap<object, Buffer>();
/** By their stored form. Messages that share a prototype share their hidden class too. */
const prototypes = new Map<string, object>();

function remember(bytes: Buffer, prototype: object): void {
  if (prototypes.size >= MAX_PROTOTYPES) prototypes.clear();
  prototypes.set(bytes.toString("latin1"), prototype);
}

/** A varint length, and an array of the type's name and the defaults. */
export function writeDefaults(
  out: ByteWriter,
  message: object,
  write: (out: ByteWriter, value: unknown) => void,
): void {
  const prototype: object = Object.getPrototypeOf(message);
  let bytes = encoded.get(prototype);
  if (bytes === undefined) {
    const own = new ByteWriter(256);
    write(own, [(message as { $typeName: string }).$typeName, prototype]);
    bytes = own.take();
    encoded.set(prototype, bytes);
    remember(bytes, prototype);
  }
  out.varint(bytes.length);
  out.bytes(bytes);
}

export function readDefaults(input: ByteReader, read: (input: ByteReader) => unknown): object {
  const bytes = input.bytes(input.varint());
  const known = prototypes.get(bytes.toString("latin1"));
  if (known !== undefined) return known;
  const prototype = (read(new ByteReader(bytes)) as unknown[] | undefined)?.[1];
  if (typeof prototype !== "object" || prototype === null) throw damaged("a message has no defaults");
  remember(bytes, prototype);
  return prototype;
}
