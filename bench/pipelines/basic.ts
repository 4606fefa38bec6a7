import { count, fixed, type Stream, sum, valueState } from "millrace";
import {
  ALERT_WAIT,
  cellOf,
  churn,
  type Lightning,
  type LightningRow,
  lengthOfCells,
  type Trigger,
} from "../records.js";
import { digest } from "../tally.js";

export const strikes = (reports: Stream<Lightning>) =>
  reports
    .filter((lightning) => lightning.strokeTheGround)
    .keyBy(({ coordinates }) => cellOf(coordinates.longitude, coordinates.latitude))
    .window(fixed("1m"))
    .combine(count())
    .map((total) => total * total);

export const strikesCsv = (rows: Stream<LightningRow>) =>
  rows
    .filter((row) => row.strokeTheGround === "true")
    .keyBy((row) => cellOf(Number(row.longitude), Number(row.latitude)))
    .window(fixed("1m"))
    .combine(count())
    .map((total) => total * total);

export const cellsCsv = (rows: Stream<LightningRow>) => rows.map(lengthOfCells);

export const words = (all: Stream<string>) => all.keyBy((word) => word).running(count());

export const alerts = (triggers: Stream<Trigger>) =>
  triggers
    .keyBy((trigger) => `${trigger.userId}/${trigger.triggerName}`)
    .process({
      state: { started: valueState<number>() },
      timers: { silence: "event" },
      onElement({ status, timestamp }, { state, timers }) {
        const since = state.started.get();
        if (status === "START") {
          state.started.set(timestamp);
          timers.silence.set(timestamp + ALERT_WAIT);
        } else if (since !== undefined) {
          state.started.clear();
          timers.silence.clear();
        }
        // The watermark lags, so a timer can be overdue when its key's next record comes.
        return since !== undefined && since + ALERT_WAIT < timestamp ? [since] : undefined;
      },
      onTimer(_name, { state }) {
        const since = state.started.get();
        state.started.clear();
        return since === undefined ? undefined : [since];
      },
    });

export const hashing = (reports: Stream<Lightning>) =>
  reports
    .map((lightning) => churn(Number(lightning.power)))
    .keyBy((hash) => hash % 1024)
    .combine(sum())
    .map((total, { key }) => digest(key, total, 0));
