import { describe, expect, it } from "vitest";
import { FRESH_OUTBOX } from "../../src/checkpoint/positions.js";
import { encodeValue } from "../../src/codecs/value.js";
import { PublishQueue } from "../../src/host/sinks/publish-queue.js";
import { writerId } from "../../src/host/sinks/writer-id.js";
import { connectorContext } from "../support/connector.js";

function outboxOf(state, marker, publish = async () => {}) {
  const sink = { publisher: () => ({ recover: async () => ({ published: marker }), publish }) };
  return new PublishQueue(
    sink,
    { ...connectorContext(), guarantee: "exactly-once" },
    { ...FRESH_OUTBOX, ...state },
    () => {},
  );
}
const entry = (number) => ({ number, checkpoint: 1, payload: encodeValue(`entry ${number}`) });

describe("a publish queue", () => {
  it("publishes after a restart only what lies past the sink's marker", async () => {
    const { unpublished } = await outboxOf({ nextNumber: 4, marked: 1 }, 2).recover([entry(2), entry(3)]);
    expect(unpublished).toEqual([entry(3)]);
  });

  it("refuses a marker that is ahead of its state, or missing after a publish", async () => {
    await expect(outboxOf({ nextNumber: 3 }, 3).recover([])).rejects.toMatchObject({ code: "MARKER_AHEAD" });
    await expect(outboxOf({ nextNumber: 3, marked: 2 }).recover([])).rejects.toMatchObject({ code: "MARKER_MISSING" });
  });

  it("One send is rejected late, the next succeeds: the first is not lost; the error is shown", async () => {
    let calls = 0;
    const outbox = outboxOf({ nextNumber: 3 }, undefined, async () =>
      calls++ ? undefined : Promise.reject(new Error("refused")),
    );
    await outbox.recover([]);
    await expect(outbox.release([entry(1)])).rejects.toThrow("refused");
    await expect(outbox.release([entry(2)])).rejects.toThrow("refused");
    expect([calls, outbox.published]).toEqual([1, 0]);
  });
});

it("gives steps whose names differ only in unsafe characters their own writer ids", () => {
  const ids = ["a/b", "a b", "a_b"].map((step) => writerId("state", step, 0));
  expect(new Set(ids).size).toBe(3);
  expect(ids.join("")).toMatch(/^[\w-]+$/);
});
