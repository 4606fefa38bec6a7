import { type Stream, valueState } from "millrace";

export interface Trigger {
  userId: string;
  triggerName: string;
  status: "START" | "STOP";
}

export const start: Trigger = { userId: "u", triggerName: "t", status: "START" };
export const alert = { userId: "u", triggerName: "t" };
const toAlert = ({ userId, triggerName }: Trigger) => ({ userId, triggerName });

export const alertOnSilence = (triggers: Stream<Trigger>) =>
  triggers
    .keyBy((trigger) => [trigger.userId, trigger.triggerName])
    .process({
      name: "alert-on-silence",
      state: { started: valueState<Trigger>({ ttl: "11m" }) },
      timers: { silence: "processing" },
      onElement(trigger, { state, timers }) {
        if (trigger.status === "START") {
          state.started.set(trigger);
          timers.silence.setAfter("10m");
        } else {
          state.started.clear();
          timers.silence.clear();
        }
      },
      *onTimer(_name, { state }) {
        const started = state.started.get();
        state.started.clear();
        if (started) yield toAlert(started);
      },
    });
