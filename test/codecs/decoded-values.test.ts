import { readFileSync } from "node:fs";
import { getExtension, isFieldSet } from "@bufbuild/protobuf";
import { BSON } from "mongodb";
import { describe, expect, it } from "vitest";
import { ByteReader } from "../../src/codecs/byte-reader.js";
import { ByteWriter } from "../../src/codecs/byte-writer.js";
import { copyValue, decodeValue, encodeValue, readValues, writeValues } from "../../src/codecs/value.js";
import { millrace } from "../support/millrace-command.js";
import { stateFolder, toArray } from "../support/state-store.js";
import { startJob } from "../support/steered-job.js";
import { decode, orderTypes, SAMPLES } from "./decoded-values.mjs";

const hex = (bytes) => Buffer.from(bytes).toString("hex");
const expectSame = (name, value) => expect(hex(SAMPLES[name].codec.encode(value)), name).toBe(hex(SAMPLES[name].bytes));

describe("what our own codecs decode", () => {
  it.each(Object.keys(SAMPLES))("is written as the same bytes after it was stored, sent or copied: %s", (name) => {
    const out = new ByteWriter();
    writeValues(out, [decode(name), { ...decode(name) }, decode(name)]);
    const [first, , last] = readValues(new ByteReader(out.take()));
    for (const value of [first, last, decodeValue(encodeValue(decode(name))), copyValue(decode(name))])
      expectSame(name, value);
  });

  it("goes through several workers into a table, which another process can dump", async () => {
    const state = stateFolder();
    const job = startJob(new URL("decoded-values.mjs", import.meta.url), { workers: 2, state });
    await job.done;
    const rows = await toArray(job.table("kept").range());
    expect(rows).toHaveLength(8 * Object.keys(SAMPLES).length);
    for (const { key, value } of rows) expectSame(key[0], value.value);
    const { stdout, stderr } = await millrace(state, ["state", ".", "--dump"]);
    expect(stderr).toBe("");
    expect(stdout).toContain('"id":{"$oid":"0123456789abcdef01234567"}');
  });

  it("keeps a message's defaults, unset fields and extensions, with no schema at hand", () => {
    const stored = readFileSync(new URL("fixtures/decoded-values.txt", import.meta.url), "utf8").trim();
    const [order, document] = stored.split("\n").map((line) => decodeValue(Buffer.from(line, "hex")));
    const types = orderTypes({ syntax: "proto2" });
    expect([order.quantity, order.cents, hex(order.blob), order.parts[1].quantity]).toEqual([7, -5n, "6162", 7]);
    const { quantity } = types.getMessage("Order").field;
    expect(order.parts.map((part) => isFieldSet(part, quantity))).toEqual([true, false]);
    expect(getExtension(order, types.getExtension("note"))).toBe("n");
    expect(document.id).toBeInstanceOf(BSON.ObjectId);
    expectSame("proto2", order);
    expectSame("BSON", document);
    expect(["proto2", "BSON"].map((name) => hex(encodeValue(decode(name)))).join("\n")).toBe(stored);
  });

  it("is copied all the way down", () => {
    const order = decode("proto2");
    copyValue(order).parts[0].quantity = 8;
    expect(order.parts[0].quantity).toBe(7);
  });

  it("doesn't open the door to look-alikes that would come back changed", () => {
    class Pretender {}
    Pretender.prototype._bsontype = "ObjectId";
    const instance = Object.assign(new (class Order {})(), { $typeName: "Order" });
    for (const value of [new Pretender(), instance, Object.create({ a: 1 }), BSON.Long.MAX_UNSIGNED_VALUE])
      expect(() => encodeValue(value)).toThrow(expect.objectContaining({ code: "UNSTORABLE_VALUE" }));
  });
});
