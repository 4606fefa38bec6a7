import { createFileRegistry, type DescFile, type FileRegistry, fromBinary, toBinary } from "@bufbuild/protobuf";
import * as wellKnown from "@bufbuild/protobuf/wkt";
import { MillraceError, toError } from "../../base/errors.js";
import type { LocalSchema, StoredSchema } from "../registry/client.js";

/** A registry has these files built in, so they are neither registered nor referred to. */
const BUILT_IN = /^(google\/(protobuf|type)|confluent)\//;

/** A registry takes and gives a file as its descriptor in base64. */
export function toLocalSchema(file: DescFile, done = new Map<DescFile, LocalSchema>()): LocalSchema {
  const imports = file.dependencies.filter(({ proto }) => !BUILT_IN.test(proto.name));
  const schema = done.get(file) ?? {
    text: Buffer.from(toBinary(wellKnown.FileDescriptorProtoSchema, file.proto)).toString("base64"),
    imports: new Map(imports.map((imported) => [imported.proto.name, toLocalSchema(imported, done)])),
  };
  done.set(file, schema);
  return schema;
}

/** Undefined if the registry ignored the request for a descriptor, and gave `.proto` text. */
export function parseDescriptor(text: string): wellKnown.FileDescriptorProto | undefined {
  if (!/^[A-Za-z0-9+/]+={0,2}$/.test(text)) return undefined;
  return fromBinary(wellKnown.FileDescriptorProtoSchema, Buffer.from(text, "base64"));
}

/** The types of a stored schema and of all that it imports. */
export function linkStored({ id, text, references }: StoredSchema): FileRegistry {
  const named = (name: string, source: string) => {
    const file = parseDescriptor(source);
    if (!file) throw new Error("the registry gives .proto text and no descriptor");
    // A registry doesn't keep the names of files.
    return Object.assign(file, { name });
  };
  try {
    return createFileRegistry(named(`schema-${id}.proto`, text), (name) => {
      const source = references.get(name);
      return source === undefined ? wellKnownFile(name) : named(name, source);
    });
  } catch (error) {
    const advice = "Give protobuf the generated schema of the message.";
    throw new MillraceError("BAD_SCHEMA", `The schema ${id} can't be used: ${toError(error).message}. ${advice}`);
  }
}

function wellKnownFile(name: string): DescFile | undefined {
  const files = Object.values(wellKnown).filter((value) => (value as DescFile).kind === "file") as DescFile[];
  return files.find((file) => file.proto.name === name);
}
