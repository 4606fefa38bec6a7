// Each test does what a message says, and ends with the right result.
import { TimestampSchema } from "@bufbuild/protobuf/wkt";
import { bytes, int64, json, text } from "millrace";
import { avro } from "millrace/avro";
import { protobuf } from "millrace/protobuf";
import { describe, expect, it, onTestFinished } from "vitest";
import { ownKey } from "../../src/codecs/key.js";
import { decodeValue, encodeValue } from "../../src/codecs/value.js";
import { prepareAndDecode, startRegistry } from "../support/registry-stand-in.js";
import { decode } from "./decoded-values.mjs";

describe("the advice of a codec", () => {
  it.each([
    [int64(), Buffer.from("9007199254740993"), "read it with json()", json(), 9007199254740993n],
    [text(), Buffer.from("é", "latin1"), "read it with bytes()", bytes(), Uint8Array.of(0xe9)],
  ])("names the one that reads the record (%#)", (wrong, record, advice, right, value) => {
    expect(() => wrong.decode(record)).toThrow(advice);
    expect(right.decode(record)).toEqual(value);
  });

  const cycle = { self: null };
  cycle.self = cycle;
  it.each([
    [bytes(), "word", "Use text()", text(), "word"],
    [json(), { n: Number.NaN }, "use null or text", json(), { n: "NaN" }],
    [json(), { at: new Date(Number.NaN) }, "or use null", json(), { at: null }],
    [json(), { pattern: /a/ }, "Convert it to text", json(), { pattern: String(/a/) }],
    [json(), cycle, "Remove the cycle", json(), { self: null }],
    [
      { encode: encodeValue },
      { url: new URL("a:b") },
      "Use plain data",
      { encode: encodeValue, decode: decodeValue },
      { url: "a:b" },
    ],
  ])("says how to write a value so that it comes back (%#)", (wrong, value, advice, right, mended) => {
    expect(() => wrong.encode(value)).toThrow(advice);
    expect(right.decode(right.encode(mended))).toEqual(mended);
  });

  it("says to key by a message's fields", () => {
    const order = decode("proto2");
    expect(() => ownKey(order)).toThrow("Key by some of its fields");
    expect(ownKey([order.id, order.quantity])).toEqual(["a", 7]);
  });

  it.each([
    ["Avro", (options?) => avro("string", options), "word"],
    ["Protobuf", (options?) => protobuf(TimestampSchema, options), { seconds: 5n }],
  ])("asks for the registry when %s comes from one", async (_, codecWith, value) => {
    const { url, close } = await startRegistry();
    onTestFinished(close);
    const writer = codecWith({ registry: url, subject: "s" });
    await writer.prepareEncode();
    const record = writer.encode(value);
    expect(() => codecWith().decode(record)).toThrow("the registry option");
    expect({ read: await prepareAndDecode(codecWith({ registry: url }), record) }).toMatchObject({ read: value });
  });
});
