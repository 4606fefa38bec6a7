import { create, createFileRegistry } from "@bufbuild/protobuf";
import {
  FileDescriptorProtoSchema,
  file_google_protobuf_timestamp,
  StructSchema,
  FieldDescriptorProto_Type as Type,
} from "@bufbuild/protobuf/wkt";
import { protobuf } from "millrace/protobuf";
import { describe, expect, it, onTestFinished } from "vitest";
import { framed, prepareAndDecode, startRegistry } from "../support/registry-stand-in.js";

const message = (name, fields, nestedType = []) => ({
  name,
  nestedType,
  field: Object.entries(fields).map(([field, type], i) => ({
    name: field,
    number: i + 1,
    label: 1,
    ...(typeof type === "string" ? { type: Type.MESSAGE, typeName: type } : { type }),
  })),
});
const file = (name, dependency, ...messageType) =>
  create(FileDescriptorProtoSchema, { name, package: "shop", syntax: "proto3", dependency, messageType });

/** What protoc-gen-es would generate for two small files. */
function generate(orderFields) {
  const money = file("shop/money.proto", [], message("Money", { cents: Type.INT64 }));
  const imports = [money.name, "google/protobuf/timestamp.proto"];
  const refund = message("Refund", {}, [message("Reason", { text: Type.STRING })]);
  const shop = file("shop/order.proto", imports, message("Order", orderFields), refund);
  return createFileRegistry(shop, (name) => (name === money.name ? money : file_google_protobuf_timestamp));
}
const types = generate({ id: Type.INT64, blob: Type.BYTES, price: ".shop.Money", at: ".google.protobuf.Timestamp" });
const [Order, Reason] = ["shop.Order", "shop.Refund.Reason"].map((name) => types.getMessage(name));

async function start(options) {
  const registry = await startRegistry(options);
  onTestFinished(registry.close);
  const write = async (schema, value) => {
    const codec = protobuf(schema, { registry: registry.url, subject: "orders-value" });
    await codec.prepareEncode();
    return codec.encode(value);
  };
  return { ...registry, write };
}

describe("protobuf()", () => {
  it("writes the standard encoding, and keeps 64 bits", () => {
    const codec = protobuf(Order);
    expect([...codec.encode({ id: 150n })]).toEqual([0x08, 0x96, 0x01]);
    expect(codec.decode(codec.encode({ id: -7210194211959421178n })).id).toBe(-7210194211959421178n);
  });

  it("gives bytes that are not a view of the chunk", () => {
    const chunk = Buffer.of(9, 0x12, 1, 7, 9);
    const { blob } = protobuf(Order).decode(chunk, 1, 4);
    chunk.fill(0);
    expect([...blob]).toEqual([7]);
  });

  it("refuses to turn another value into a string or a boolean, at any depth", () => {
    const codec = protobuf(FileDescriptorProtoSchema);
    expect(() => codec.encode({ name: {} })).toThrow("FileDescriptorProto.name wants a well-formed string");
    expect(() => codec.encode({ dependency: ["a", 5] })).toThrow("dependency wants a well-formed string, but is 5");
    expect(() => codec.encode({ messageType: [{ options: { deprecated: "no" } }] })).toThrow("wants a boolean");
    const struct = (value) => ({ fields: { a: { kind: { case: "stringValue", value } } } });
    expect(() => protobuf(StructSchema).encode(struct(5))).toThrow("string_value wants a well-formed string");
    expect(protobuf(StructSchema).decode(protobuf(StructSchema).encode(struct("b")))).toMatchObject(struct("b"));
  });

  it("refuses damaged bytes, values that don't fit and wrong arguments", () => {
    expect(() => protobuf(Order).decode(Buffer.of(0x12, 5, 1))).toThrow("not a valid shop.Order");
    expect(() => protobuf(Reason).decode(Buffer.of(0x0a, 1, 0xe9))).toThrow("not a valid shop.Refund.Reason");
    expect(() => protobuf(Order).decode(framed(1, [0]))).toThrow("give the registry option");
    expect(() => protobuf(Order).encode({ id: "x" })).toThrow("cannot be written as shop.Order");
    expect(() => protobuf(Order).encode(create(Reason))).toThrow("cannot be written as shop.Order");
    expect(() => protobuf("message Order {}")).toThrow("needs a message's schema");
  });
});

describe("protobuf() with a registry", () => {
  it("registers the file and its own imports, and writes the message indexes", async () => {
    const { write, subjects } = await start();
    expect(await write(Order, { id: 1n })).toEqual(framed(2, [0], [0x08, 1]));
    expect(await write(Reason, { text: "a" })).toEqual(framed(2, [4, 2, 0], [0x0a, 1, 97]));
    expect([...subjects.keys()]).toEqual(["shop/money.proto", "orders-value"]);
  });

  it("reads each record as the message that it names, with no schema of its own", async () => {
    const { url, write } = await start();
    const codec = protobuf({ registry: url });
    const order = { price: { cents: 5n }, at: { seconds: 6n } };
    for (const [schema, value] of [
      [Order, order],
      [Reason, { text: "a" }],
      [Order, order],
    ]) {
      expect(await prepareAndDecode(codec, await write(schema, value))).toEqual(create(schema, value));
    }
    await expect(prepareAndDecode(codec, framed(2, [2, 10]))).rejects.toThrow("the message [5] of the schema 2");
    await expect(codec.prepareEncode()).rejects.toThrow("give protobuf the generated schema");
  });

  it("reads an older version of its message, and refuses another message", async () => {
    const { url, write } = await start();
    const codec = protobuf(Order, { registry: url });
    const old = await write(generate({ id: Type.INT64 }).getMessage("shop.Order"), { id: 3n });
    expect(await prepareAndDecode(codec, old)).toEqual(create(Order, { id: 3n }));
    await expect(prepareAndDecode(codec, await write(Reason, {}))).rejects.toThrow(/Refund.Reason .* not shop.Order/);
    for (const indexes of [[], [4, 0], [1], [2, 1], [0xfe, 0xff, 0xff, 0x7f]]) {
      await expect(prepareAndDecode(codec, framed(2, indexes))).rejects.toThrow("no valid Protobuf message indexes");
    }
  });

  it("goes by the message's position if the registry gives only .proto text", async () => {
    const { url, write } = await start({ protoText: true });
    const [codec, record] = [protobuf(Order, { registry: url }), await write(Order, { id: 3n })];
    expect((await prepareAndDecode(codec, record)).id).toBe(3n);
    await expect(prepareAndDecode(codec, await write(Reason, {}))).rejects.toThrow("not shop.Order");
    await expect(prepareAndDecode(protobuf({ registry: url }), record)).rejects.toThrow("gives .proto text");
  });
});
