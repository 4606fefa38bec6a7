import { valueState } from "millrace";
import { harness } from "millrace/testing";
import { expect, test } from "vitest";
import { triggerToAlert } from "./trigger-to-alert.js";

/** Alerts now name the device. The step, the state and the timer keep their names, by which they are found again. */
const version2 = (triggers) =>
  triggers
    .keyBy(({ userId, triggerName }) => [userId, triggerName])
    .process({
      name: "pending-alerts",
      state: { pending: valueState({ ttl: "11m", version: 2, migrate: (old) => ({ ...old, deviceType: "UNKNOWN" }) }) },
      timers: { silence: "processing" },
      onElement({ status, ...alert }, { state, timers }) {
        if (status === "START") {
          state.pending.set(alert);
          timers.silence.setAfter("10m");
        } else {
          state.pending.clear();
          timers.silence.clear();
        }
      },
      *onTimer(_name, { state }) {
        yield state.pending.get();
        state.pending.clear();
      },
    });

test("alerts that are pending in version 1 fire on time in version 2, with the new field", async () => {
  const trigger = (userId, status) => ({ userId, triggerName: "checkout", status, deviceType: "IOS", timestamp: 1 });
  const h = harness(triggerToAlert(600));
  await h.pushAll([trigger("old", "START"), trigger("stopped", "START")]);

  await h.restart({ transform: version2, downtime: "4m" });
  await h.pushAll([trigger("new", "START"), trigger("stopped", "STOP")]);

  await h.advanceClock("6m");
  expect(h.take()).toEqual([{ userId: "old", triggerName: "checkout", timestamp: 1, deviceType: "UNKNOWN" }]);
  await h.advanceClock("4m");
  expect(h.take()).toEqual([{ userId: "new", triggerName: "checkout", timestamp: 1, deviceType: "IOS" }]);
});
