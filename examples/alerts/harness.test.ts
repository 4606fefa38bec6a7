import { harness } from "millrace/testing";
import { describe, expect, test } from "vitest";
import { clickToProduct } from "./click-to-product.js";
import { triggerToAlert } from "./trigger-to-alert.js";

describe("trigger-to-alert", () => {
  const alert = { userId: "u1", triggerName: "checkout", timestamp: 1 };
  const start = { ...alert, status: "START" };

  test("ten minutes of silence after a START give one alert, and leave nothing behind", async () => {
    const h = harness(triggerToAlert(600));
    await h.push(start);
    await h.advanceClock(599_999);
    expect(h.take()).toEqual([]);
    await h.advanceClock(1);
    expect(h.take()).toEqual([alert]);
    expect([h.stateCount(), h.timerCount()]).toEqual([0, 0]);
  });

  test("a second START replaces the timer and the timestamp", async () => {
    const h = harness(triggerToAlert(600));
    await h.push(start);
    await h.advanceClock("9m");
    await h.push({ ...start, timestamp: 2 });
    await h.advanceClock("9m");
    expect(h.take()).toEqual([]);
    await h.advanceClock("1m");
    expect(h.take()).toEqual([{ ...alert, timestamp: 2 }]);
  });

  test("a STOP cancels the alert of its own user and trigger alone", async () => {
    const h = harness(triggerToAlert(600));
    await h.pushAll([start, { ...start, userId: "u2" }, { ...start, triggerName: "login" }]);
    await h.pushAll([
      { ...start, status: "STOP" },
      { ...start, userId: "u2", status: "PAUSE" },
    ]);
    await h.advanceClock("1h");
    expect(new Set(h.take())).toEqual(
      new Set([
        { ...alert, userId: "u2" },
        { ...alert, triggerName: "login" },
      ]),
    );
  });

  test.each([
    { status: "PAUSE" },
    { status: null },
    { userId: null },
    { triggerName: " " },
    { triggerName: undefined },
  ])("a trigger with %o is dropped", async (change) => {
    const h = harness(triggerToAlert(600));
    await h.push({ ...start, ...change });
    expect([h.stateCount(), h.timerCount(), h.failures()]).toEqual([0, 0, []]);
  });

  test("an alert that fell due during downtime comes after the restart, although its TTL has passed", async () => {
    const h = harness(triggerToAlert(600));
    await h.push(start);
    await h.restart({ downtime: "1h" });
    expect(h.take()).toEqual([alert]);
  });
});

describe("click-to-product", () => {
  const value = { userId: "u1", productName: "kettle", object: "banner", platform: "APP", timestamp: 1 };
  const click = { ...value, productTopic: "kitchen", data: { page: 3 } };

  test("the first APP click of a user and timestamp wins, for 7 days", async () => {
    const h = harness(clickToProduct);
    await h.push(click);
    await h.advanceClock(7 * 86_400_000 - 1);
    await h.push({ ...click, productName: "spade" });
    expect(h.take()).toEqual([{ topic: "kitchen", value }]);
    await h.pushAll([
      { ...click, userId: "u2" },
      { ...click, timestamp: 2 },
    ]);
    await h.advanceClock(1);
    await h.push(click);
    expect(h.take()).toHaveLength(3);
  });

  test("every WEB click is kept, and no click of another platform", async () => {
    const h = harness(clickToProduct);
    await h.pushAll(["WEB", "TV", "WEB", null].map((platform) => ({ ...click, platform })));
    expect(h.take().map(({ value }) => value.platform)).toEqual(["WEB", "WEB"]);
  });
});
