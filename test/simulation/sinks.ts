// Sinks whose servers stall, fail before or after a write, refuse records, and get writes from a process that has died.
import { MillraceError } from "../../src/base/errors.js";
import type { OutboxEntry, Rejection, Sink } from "../../src/graph/sink.js";
import { defineSink } from "../../src/graph/sink.js";
import { INJECTED } from "./scenario.js";
import type { Life } from "./world.js";

export type Row = readonly (number | string)[];

export interface Ledger {
  /** All that has become visible, in order. */
  readonly rows: Row[];
  readonly writers: Map<string, { epoch: number; marker: number | undefined }>;
}

const away = (): Error => new MillraceError(INJECTED, "The sink's server is away.", { kind: "transient" });

/** What the server of a "rejecting" sink refuses. */
export const isRefused = (row: Row): boolean => (row[1] as number) % 9 === 0;

export function committedSink(life: Life, name: string, rejects = false): Sink<Row> {
  const ledger = life.world.ledger(name);
  const rejectionsIn = (entries: readonly OutboxEntry<Row[]>[]): Rejection[] =>
    entries.flatMap(({ number, payload }) =>
      payload
        .filter((row) => rejects && isRefused(row))
        .map((input) => ({ entry: number, error: new Error("refused"), input })),
    );
  return defineSink<Row, Row[]>({
    kind: "simulated",
    delivery: "committed",
    encoder: () => (batch) => [...batch.values],
    publisher({ writerId }) {
      const writer = ledger.writers.get(writerId) ?? { epoch: 0, marker: undefined };
      ledger.writers.set(writerId, writer);
      let epoch: number;
      const fence = (pending: readonly OutboxEntry<Row[]>[]) => {
        epoch = ++writer.epoch;
        const published = writer.marker;
        return { published, rejected: rejectionsIn(pending.filter(({ number }) => number <= (published ?? 0))) };
      };
      const append = (entries: readonly OutboxEntry<Row[]>[]): Rejection[] => {
        if (epoch !== writer.epoch) throw new Error("This writer has been fenced.");
        for (const { number, payload } of entries) {
          if (number <= (writer.marker ?? 0))
            life.world.violations.push(`${name} got entry ${number} after ${writer.marker}`);
          ledger.rows.push(...payload.filter((row) => !rejects || !isRefused(row)));
          writer.marker = number;
        }
        return rejectionsIn(entries);
      };
      return {
        recover: (pending) => life.request("recovery", () => fence(pending), { error: away }),
        publish: (entries) => life.request("publish", () => append(entries), { error: away, outlives: true }),
      };
    },
  });
}

/** What it is given is lost in a crash, unless it has been flushed. */
export function directSink(life: Life, name: string): Sink<Row> {
  const { rows } = life.world.ledger(name);
  return defineSink<Row>({
    kind: "simulated",
    delivery: "direct",
    open() {
      const buffer: Row[] = [];
      const flush = () => life.request("publish", () => void rows.push(...buffer.splice(0)), { error: away });
      return { write: ({ values }) => (buffer.push(...values) > 8 ? flush() : undefined), flush };
    },
  });
}

export function slowCallback(life: Life, name: string): (row: Row) => Promise<void> {
  const { rows } = life.world.ledger(name);
  return (row) => life.request("call", () => void rows.push(row));
}
