import { fixed } from "millrace";
import { harness } from "millrace/testing";
import { expect, it } from "vitest";

it("distinct keeps a key's first element until its TTL is over, which repeats don't extend", async () => {
  const h = harness((s) => s.keyBy(() => "k").distinct({ ttl: 10 }));
  for (const value of [1, 2, 3]) {
    await h.push(value);
    await h.restart({ downtime: 5 });
  }
  expect(h.take()).toEqual([1, 3]);
});

it("distinct starts afresh in each window", async () => {
  const h = harness((s) =>
    s
      .keyBy(() => "k")
      .window(fixed(10))
      .distinct(),
  );
  await h.pushAll([1, 2, 11], Number);
  await h.advanceWatermark(10);
  expect([h.take(), h.stateCount()]).toEqual([[1, 11], 1]);
});

it("partition sends each element to its first branch, or to rest, and keeps its key", async () => {
  const h = harness((s) => {
    const branches = s.keyBy(String).partition({ big: (n) => n > 10, even: (n) => n % 2 === 0 });
    const [first, ...others] = Object.entries(branches).map(([name, branch]) =>
      branch.map((_, { key }) => `${name} ${key}`),
    );
    return first.merge(...others);
  });
  await h.pushAll([12, 2, 3]);
  expect(h.take().sort()).toEqual(["big 12", "even 2", "rest 3"]);
});

it("partition takes branches whose names differ only by a question mark", async () => {
  const h = harness((s) => s.partition({ "big?": (n) => n > 10, big: (n) => n > 1 }).big);
  await h.pushAll([20, 2]);
  expect(h.take()).toEqual([2]);
});
