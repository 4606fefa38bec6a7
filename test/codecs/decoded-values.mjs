// Values as each of our codecs and connectors gives them, and a pipeline that takes them through threads and state.
import { create, createFileRegistry } from "@bufbuild/protobuf";
import * as wkt from "@bufbuild/protobuf/wkt";
import { fromValues, json, pipeline, toTable } from "millrace";
import { avro } from "millrace/avro";
import { protobuf } from "millrace/protobuf";
import { BSON } from "mongodb";

const Type = wkt.FieldDescriptorProto_Type;
const field = (number, name, type, more) => ({ name, jsonName: name, number, type, label: 1, ...more });
const nested = (number, name, typeName, more) => field(number, name, Type.MESSAGE, { typeName, ...more });
const imports = [wkt.file_google_protobuf_timestamp, wkt.file_google_protobuf_struct, wkt.file_google_protobuf_any];

export function orderTypes(syntax) {
  const file = create(wkt.FileDescriptorProtoSchema, {
    ...{ name: "order.proto", ...syntax, dependency: imports.map(({ proto }) => proto.name) },
    extension: [field(100, "note", Type.STRING, { extendee: ".Order" })],
    messageType: [
      {
        name: "Order",
        extensionRange: [{ start: 100, end: 101 }],
        oneofDecl: [{ name: "payment" }],
        field: [
          field(1, "id", Type.STRING),
          field(2, "quantity", Type.INT32, { defaultValue: "7" }),
          field(3, "cents", Type.INT64, { defaultValue: "-5" }),
          field(4, "blob", Type.BYTES, { defaultValue: "ab" }),
          nested(5, "parts", ".Order", { label: 3 }),
          nested(6, "voucher", ".Order", { oneofIndex: 0 }),
          nested(7, "at", ".google.protobuf.Timestamp"),
          nested(8, "extra", ".google.protobuf.Struct"),
          nested(9, "any", ".google.protobuf.Any"),
        ],
      },
    ],
  });
  return createFileRegistry(file, (name) => imports.find(({ proto }) => proto.name === name));
}

function order(syntax) {
  const Order = orderTypes(syntax).getMessage("Order");
  const known = protobuf(Order).encode({
    ...{ id: "a", parts: [{ quantity: 7 }, {}], payment: { case: "voucher", value: { cents: 0n } } },
    ...{ at: { seconds: 5n }, extra: { list: [1, null] }, any: wkt.anyPack(Order, create(Order, { id: "b" })) },
  });
  // The extension, and a field that the schema doesn't know.
  return { codec: protobuf(Order), bytes: Buffer.from([...known, 0xa2, 6, 1, 0x6e, 0x78, 9]) };
}

const tree = avro({ type: "record", name: "T", fields: [{ name: "under", type: { type: "array", items: "T" } }] });
const exact = { promoteValues: false, promoteLongs: false, bsonRegExp: true };
const id = new BSON.ObjectId("0123456789abcdef01234567");

export const SAMPLES = {
  proto2: order({ syntax: "proto2" }),
  "edition 2023": order({ syntax: "editions", edition: wkt.Edition.EDITION_2023 }),
  "the deepest JSON": { codec: json(), bytes: Buffer.from(`${'{"a":'.repeat(512)}1${"}".repeat(512)}`) },
  "odd JSON": {
    codec: json(),
    bytes: Buffer.from('{"__proto__":{"$typeName":"x","_bsontype":"Long"},"n":9007199254740993}'),
  },
  "the deepest Avro": { codec: tree, bytes: Buffer.from([...Array(511).fill(2), ...Array(512).fill(0)]) },
  BSON: {
    codec: { decode: (bytes) => BSON.deserialize(bytes, exact), encode: BSON.serialize },
    bytes: BSON.serialize({
      id,
      numbers: [new BSON.Int32(1), new BSON.Double(1), BSON.Long.fromInt(1), new BSON.Decimal128("1.10")],
      bytes: [new BSON.Binary(Buffer.from("a"), 128), new BSON.UUID("00112233-4455-4677-8899-aabbccddeeff")],
      rare: [new BSON.Timestamp({ t: 1, i: 2 }), new BSON.BSONRegExp("a", "ix"), new BSON.BSONSymbol("s")],
      rarer: [
        new BSON.MinKey(),
        new BSON.MaxKey(),
        new BSON.Code("f", { a: 1 }),
        new BSON.DBRef("c", id, "d", { x: 1 }),
      ],
    }),
  },
};

export const decode = (name) => SAMPLES[name].codec.decode(SAMPLES[name].bytes);

export default pipeline("decoded", (p) =>
  p
    .read(fromValues(Object.keys(SAMPLES).flatMap((name) => Array.from({ length: 8 }, (_, copy) => [name, copy]))))
    .map(([name, copy]) => ({ key: [name, copy], value: decode(name) }))
    .keyBy(({ key }) => key)
    .groupByKey()
    .flatMap((group) => [...group])
    .write(toTable("kept", { key: ({ key }) => key })),
);
