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
import { increment, type Loop } from "./loop.js";

function strikeCounts(emit: (output: number) => void) {
  const counts = new Map<number, number>();
  return {
    count(timestamp: number, longitude: number, latitude: number): void {
      increment(counts, (Math.floor(timestamp / 60_000) % 100_000) * 10_000 + cellOf(longitude, latitude));
    },
    end(): void {
      for (const count of counts.values()) emit(count * count);
    },
  };
}

export const strikes: Loop<Lightning> = (emit) => {
  const { count, end } = strikeCounts(emit);
  return {
    add({ timestamp, strokeTheGround, coordinates }) {
      if (strokeTheGround) count(timestamp, coordinates.longitude, coordinates.latitude);
    },
    end,
  };
};

export const strikesCsv: Loop<LightningRow> = (emit) => {
  const { count, end } = strikeCounts(emit);
  return {
    add(row) {
      if (row.strokeTheGround === "true") count(Number(row.timestamp), Number(row.longitude), Number(row.latitude));
    },
    end,
  };
};

export const cellsCsv: Loop<LightningRow> = (emit) => ({ add: (row) => emit(lengthOfCells(row)) });

export const words: Loop<string> = (emit) => {
  const counts = new Map<string, number>();
  return { add: (word) => emit(increment(counts, word)) };
};

export const alerts: Loop<Trigger> = (emit) => {
  const started = new Map<string, number>();
  return {
    add({ userId, triggerName, status, timestamp }) {
      const key = `${userId}/${triggerName}`;
      const since = started.get(key);
      if (since !== undefined && since + ALERT_WAIT < timestamp) emit(since);
      if (status === "START") started.set(key, timestamp);
      else started.delete(key);
    },
    end() {
      for (const since of started.values()) emit(since);
    },
  };
};

export const hashing: Loop<Lightning> = (emit) => {
  const totals = new Map<number, number>();
  return {
    add({ power }) {
      const hash = churn(Number(power));
      increment(totals, hash % 1024, hash);
    },
    end() {
      for (const [key, total] of totals) emit(digest(key, total, 0));
    },
  };
};
