import { expect, test } from "vitest";
import { GET } from "../../../src/bridge/worker/frames.js";
import { ByteReader } from "../../../src/codecs/byte-reader.js";
import { FlinkStore } from "../../../src/runners/flink/worker/flink-store.js";
import { hashOf } from "../../../src/runners/flink/worker/key-filter.js";
import { SHARED_GROUP } from "../../../src/state/keyed-store.js";

/** Stands in for the operator, with one key group. */
function host() {
  const entries = new Map<string, Buffer>();
  const counts = { gets: 0 };
  const store = new FlinkStore({
    send(_, _group, bytes) {
      for (const input = new ByteReader(bytes); !input.done; )
        entries.set(input.bytes(input.varint()).toString(), input.bytes(input.varint()));
    },
    ask(type, _, key) {
      if (type === GET) {
        counts.gets++;
        return entries.get(key.toString()) ?? Buffer.alloc(0);
      }
      const hashes = Buffer.alloc(1 + 4 * entries.size);
      for (const [i, name] of [...entries.keys()].entries())
        hashes.writeInt32BE(hashOf(Buffer.from(name), 0, name.length), 1 + 4 * i);
      return hashes;
    },
  });
  return { store, entries, counts };
}

test("new keys soon cost no look-up, and no stored key is ever missed", () => {
  const { store, entries, counts } = host();
  const key = (n: number) => Buffer.from(`key ${n}`);
  for (let n = 0; n < 1000; n++) entries.set(`key ${n}`, Buffer.from("old"));
  for (let n = 1000; n < 50_000; n++) {
    if (store.get(7, key(n))) throw new Error(`Key ${n} was never stored.`);
    store.set(7, key(n), Buffer.from("new"));
  }
  expect(counts.gets).toBeLessThan(1000);
  expect(Array.from({ length: 50_000 }, (_, n) => n).filter((n) => !store.get(7, key(n)))).toEqual([]);
});

test("the shared group stays in the worker", () => {
  const { store, entries } = host();
  store.set(SHARED_GROUP, Buffer.from("view"), Buffer.from("value"));
  expect(store.get(SHARED_GROUP, Buffer.from("view"))?.toString()).toBe("value");
  store.set(SHARED_GROUP, Buffer.from("view"));
  expect(store.get(SHARED_GROUP, Buffer.from("view"))).toBeUndefined();
  expect(entries.size).toBe(0);
});
