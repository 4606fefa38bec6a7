import { EventEmitter, once } from "node:events";
import { usageError } from "../base/errors.js";
import { checkInteger, checkOptionNames } from "../base/options.js";
import { BATCH_SIZE } from "../batch/batch.js";
import { copyValue } from "../codecs/value.js";
import { defineSource, type Source, type SourceBatch } from "../graph/source.js";

/** A source that a test writes to while its job runs. */
export interface TestSource<T> extends Source<T> {
  /** Appends a record to a split, the first unless given. Its own time is the wall clock's unless given. */
  push(value: T, options?: { timestamp?: number; split?: number }): void;
  /** Ends every split after what it holds, which lets the job finish. */
  end(): void;
}

/**
 * An unbounded source with `splits` splits, like a topic with partitions. It keeps all that was pushed, so a job that
 * restarts reads on from its checkpoint.
 */
export function testSource<T>(options: { splits?: number } = {}): TestSource<T> {
  checkOptionNames("testSource", options, ["splits"]);
  const length = checkInteger("The splits of testSource", options.splits ?? 1, 1, 10_000);
  const logs = Array.from({ length }, (): { value: T; timestamp: number }[] => []);
  const changes = new EventEmitter().setMaxListeners(0);
  let ended = false;

  async function* read(split: number, from: number, signal: AbortSignal): AsyncGenerator<SourceBatch<T, number>> {
    const log = logs[split];
    let position = from;
    do {
      const first = position;
      const records = log.slice(first, first + BATCH_SIZE);
      position += records.length;
      yield {
        values: records.map(({ value }) => copyValue(value)),
        timestamps: records.map(({ timestamp }) => timestamp),
        position,
        behind: position < log.length,
        lag: log.length - position,
        origin: (index) => ({ partition: split, offset: first + index }),
        positionAfter: (count) => first + count,
      };
      while (position >= log.length && !ended) await once(changes, "change", { signal });
    } while (position < log.length);
  }

  const source = defineSource<T, number>({
    ...{ kind: "test", bounded: false, timed: true, local: true },
    open: ({ signal }) => ({
      discover: () => logs.map((_, split) => ({ id: `${split}`, position: 0 })),
      read: ({ id, position }) => read(Number(id), position, signal),
    }),
  });
  return {
    ...source,
    push(value, where = {}) {
      checkOptionNames("The push of testSource", where, ["timestamp", "split"]);
      if (ended) throw usageError("INPUT_ENDED", "The test source has ended, so nothing can be pushed to it.");
      const log = logs[checkInteger("The split of a pushed record", where.split ?? 0, 0, length - 1)];
      log.push({ value: copyValue(value), timestamp: where.timestamp ?? Date.now() });
      changes.emit("change");
    },
    end() {
      ended = true;
      changes.emit("change");
    },
  };
}
