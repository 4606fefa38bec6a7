import { count, json, latest } from "millrace";
import { harness } from "millrace/testing";
import { expect, it } from "vitest";

async function groupsOf(keys) {
  const h = harness((s) => s.keyBy((key) => key).combine(count()), { bounded: true, workers: 2 });
  for (const key of keys) {
    await h.push(key);
    await h.restart();
  }
  await h.end();
  return h.take().sort();
}

it('Keys 1, "1", [3,4], "3,4", {a:1,b:2}, {b:2,a:1}: five groups', async () => {
  expect(await groupsOf([1, "1", [3, 4], "3,4", { a: 1, b: 2 }, { b: 2, a: 1 }])).toEqual([1, 1, 1, 1, 2]);
});

it("takes 1 and 1n as one key, and any text as a key", async () => {
  expect(await groupsOf([1, 1n, "__proto__", "__proto__", "", "\ud800", "\ud801"])).toEqual([1, 1, 1, 2, 2]);
});

it("makes a failure of an element whose key is no key", async () => {
  const h = harness((s) => s.keyBy(() => new Map(), { name: "key" }).distinct());
  await h.push(1);
  expect(h.failures()).toMatchObject([{ step: "key", input: 1, error: { code: "BAD_KEY" } }]);
});

it('{"power":-7210194211959421178}: the same digits everywhere', async () => {
  const text = '{"power":-7210194211959421178}';
  const h = harness((s) => s.keyBy(({ power }) => power).combine(latest()), { bounded: true, workers: 3 });
  await h.push(json().decode(Buffer.from(text)));
  await h.restart();
  await h.end();
  const [{ key, value }] = h.takeElements();
  expect([key, Buffer.from(json().encode(value)).toString()]).toEqual([-7210194211959421178n, text]);
});
