import { count, fixed, toList, toMap } from "millrace";
import { harness } from "millrace/testing";
import { describe, expect, it } from "vitest";
import { scenario } from "../support/scenario.js";

class Order {
  constructor(readonly id: number) {}
  double() {
    return this.id * 2;
  }
}

const RETRY = { name: "call", concurrency: 2, retry: { attempts: 2, delay: "1m", maxDelay: "1m" } };
const failsFirst =
  (fn = (value) => value, calls = []) =>
  async (value, { attempt }) => {
    calls.push([fn(value), attempt]);
    if (attempt === 1) throw new Error("busy");
    return fn(value);
  };
const storing = (transform, options = {}) => harness(transform, { calls: "store", ...options });

describe("a checkpoint that stores calls", () => {
  it("waits for no retry and starts no backlog, and the next run goes on with the same attempts", async () => {
    const calls = [];
    const h = storing((s) => s.mapAsync(failsFirst(undefined, calls), RETRY));
    await h.pushAll([1, 2, 3]);
    await h.restart({ downtime: "59s" });
    expect([h.now, calls.length]).toEqual([59_000, 2]);
    await h.advanceClock("1s");
    await h.end();
    expect(calls.map(String)).toEqual(["1,1", "2,1", "1,2", "2,2", "3,1", "3,2"]);
    expect(h.take()).toEqual([1, 2, 3]);
  });

  it("keeps a result that waits for its turn, and doesn't make its call again", async () => {
    const calls = [];
    const slowFirst = async (n, context) => (n === 1 ? failsFirst()(n, context) : calls.push(n) && n * 10);
    const h = storing((s) => s.mapAsync(slowFirst, RETRY));
    await h.pushAll([1, 2]);
    await h.restart();
    await h.end();
    expect([h.take(), calls]).toEqual([[1, 20], [2]]);
  });

  it("brings each key's calls back in order, in the worker that has its state", async () => {
    const keyed = (s) => s.keyBy((n) => n % 5).process({ onElement: (n) => [n] });
    const h = storing((s) => keyed(s).mapAsync(failsFirst(), RETRY).combine(toList()), { bounded: true, workers: 2 });
    await h.pushAll(Array.from({ length: 600 }, (_, n) => n));
    for (const workers of [3, 1, 4]) {
      await h.advanceClock("20m");
      await h.restart({ workers });
    }
    await h.end();
    const expected = [0, 1, 2, 3, 4].map((key) => Array.from({ length: 120 }, (_, n) => key + 5 * n));
    expect(h.take().sort((a, b) => a[0] - b[0])).toEqual(expected);
  });

  it("keeps the watermarks between them, so the same elements are late", async () => {
    const h = storing((s) => s.mapAsync(failsFirst(), RETRY).window(fixed(10)).combine(count()));
    await h.push("on time", 1);
    await h.advanceWatermark(10);
    await h.push("late", 2);
    await h.restart();
    await h.end();
    expect([h.take(), h.late().map(({ value }) => value)]).toEqual([[1], ["late"]]);
  });

  it("stores what an instance of a class was made from", async () => {
    const orders = (s) =>
      s
        .filter((n) => n > 1)
        .map((n) => new Order(n))
        .keyBy(({ id }) => id)
        .filter(({ id }) => id < 5);
    const h = storing((s) =>
      orders(s)
        .mapAsync(
          failsFirst((order) => order.double()),
          RETRY,
        )
        .entries(),
    );
    await h.pushAll([1, 2, 9, 3, 4]);
    await h.restart();
    await h.restart({ workers: 2 });
    expect(h.now).toBe(0);
    await h.end();
    expect(h.take().map(String)).toEqual(["2,4", "3,6", "4,8"]);
  });

  it("gives back no input with less than it had", async () => {
    const inputs = [
      (line) => /(?<id>\d+)/.exec(line),
      (line) => Object.assign([], { text: line }),
      (line) => Object.assign(new Error(), { line }),
    ];
    for (const make of inputs) {
      const read = (input) => input.groups?.id ?? input.text ?? input.line;
      const h = storing((s) => s.flatMap((line) => [make(line)]).mapAsync(failsFirst(read), RETRY));
      await h.push("42");
      await h.restart();
      await h.end();
      expect(h.take()).toEqual(["42"]);
    }
  });

  it("waits for calls whose input can't be stored in any form, and loses none", async () => {
    const h = storing((s) =>
      s
        .flatMap((n) => [new Order(n)])
        .mapAsync(
          failsFirst((order) => order.double()),
          RETRY,
        ),
    );
    await h.pushAll([1, 2, 3]);
    await h.restart();
    expect([h.now, h.take()]).toEqual([120_000, [2, 4, 6]]);
  });

  it("doesn't store a side input's view with each element", async () => {
    const lookUp = failsFirst(([n, view]) => view.get(n));
    const job = scenario((s, side) => s.withSideInput(side, toMap(Number, String)).mapAsync(lookUp, RETRY), {
      keepsCalls: true,
    });
    await job.push(
      Array.from({ length: 1000 }, (_, n) => n),
      undefined,
      1,
    );
    await job.push(Array.from({ length: 100 }, (_, n) => n));
    await job.suffer({ fault: "restart", workers: 1 });
    const bytes = [...job.testHost.workers.state.entries()].reduce((sum, { value }) => sum + value.length, 0);
    expect(bytes).toBeLessThan(30_000);
    await job.watermark(Infinity);
    expect(job.take().map(({ value }) => value)).toEqual(Array.from({ length: 100 }, (_, n) => `${n}`));
  });

  it("leaves nothing in the store once they are done", async () => {
    const job = scenario((s) => s.keyBy(String).distinct({ ttl: 1 }).mapAsync(failsFirst(), RETRY), {
      keepsCalls: true,
    });
    await job.push([1, 2, 3, 4, 5]);
    expect(await job.leftovers()).not.toEqual([]);
    await job.suffer({ fault: "restart", workers: 2 });
    await job.wait(600_000);
    expect([await job.leftovers(), job.take().length]).toEqual([[], 5]);
  });
});

describe("an upgrade", () => {
  const calling = (name) => (s) => s.mapAsync(failsFirst(), { ...RETRY, name });

  it.each([
    ["renames the step", calling("other"), "no step has that name now"],
    ["gives it a key", (s) => calling("call")(s.keyBy(String)), "now its input is keyed"],
    ["gives it windows", (s) => calling("call")(s.window(fixed(5))), "now its windows are fixed(5ms)"],
  ])("that %s is refused while it has calls, and taken once it has caught up", async (_, transform, reason) => {
    const h = storing(calling("call"));
    await h.push(1);
    await expect(h.restart({ transform })).rejects.toThrow(reason);
    await h.advanceClock("1m");
    await h.restart({ transform });
    await h.push(2);
    await h.end();
    expect(h.take()).toEqual([1, 2]);
  });

  it("doesn't give one unnamed step's inputs to another", async () => {
    const h = storing(calling(undefined));
    await h.push(1);
    const two = (s) => calling(undefined)(s.mapAsync(async () => "wrong"));
    await expect(h.restart({ transform: two })).rejects.toMatchObject({ code: "ORPHANED_STATE" });
    await h.restart({ transform: two, allowDroppedState: true });
    await h.end();
    expect(h.take()).toEqual([]);
  });
});
