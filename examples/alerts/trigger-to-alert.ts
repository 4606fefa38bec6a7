import { type Stream, valueState } from "millrace";
import { z } from "zod";
import { Enumeration, isPresent, UserId } from "./fields.js";

export const Trigger = z.object({
  userId: UserId.nullish(),
  triggerName: z.string().nullish(),
  status: Enumeration,
  deviceType: Enumeration,
  category: Enumeration,
  count: z.number().nullish(),
  timestamp: z.int(),
  data: z.unknown().optional(),
});
export type Trigger = z.infer<typeof Trigger>;
export type Alert = Pick<Trigger, "userId" | "triggerName" | "timestamp">;

/** Gives an alert for each START that no STOP follows within `seconds`. */
export const triggerToAlert = (seconds: number) => (triggers: Stream<Trigger>) =>
  triggers
    .filter(({ status }) => status === "START" || status === "STOP")
    .filter(({ userId, triggerName }) => isPresent(userId) && isPresent(triggerName))
    .keyBy(({ userId, triggerName }) => [userId, triggerName])
    .process({
      name: "pending-alerts",
      // The timer clears the state. The TTL is a safety net, so it must outlast the timer.
      state: { pending: valueState<Alert>({ ttl: (seconds + 60) * 1000 }) },
      timers: { silence: "processing" },
      onElement({ userId, triggerName, status, timestamp }, { state, timers }) {
        if (status === "START") {
          state.pending.set({ userId, triggerName, timestamp });
          timers.silence.setAfter(seconds * 1000);
        } else {
          state.pending.clear();
          timers.silence.clear();
        }
      },
      *onTimer(_name, { state }) {
        const alert = state.pending.get();
        state.pending.clear();
        if (alert) yield alert;
      },
    });
