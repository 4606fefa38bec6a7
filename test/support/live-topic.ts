import { EventEmitter, once } from "node:events";
import { defineSource } from "millrace/connector";

const BATCH = 3;

/** Logs that a test can add to, as a source for any runner. With `finite`, they are files in a watched folder. */
export function liveTopic<T>(logs: T[][], { finite = false } = {}) {
  const changes = new EventEmitter().setMaxListeners(0);
  const source = defineSource<T, number>({
    ...{ kind: "topic", bounded: false, discoverEvery: finite ? 10 : undefined },
    open: ({ signal }) => ({
      discover: () => logs.map((_, index) => ({ id: `${index}`, position: 0, finite })),
      async *read({ id, position }, until) {
        const log = logs[Number(id)];
        for (let next = position; ; ) {
          const values = log.slice(next, Math.min(next + BATCH, until ?? Infinity));
          next += values.length;
          yield { values, position: next, behind: finite || next < log.length, lag: log.length - next };
          if (next === until || (finite && next === log.length)) return;
          if (next === log.length) await once(changes, "change", { signal });
        }
      },
      async latest({ id, position }) {
        const { length } = logs[Number(id)];
        const behind = position + BATCH < length;
        return { position: Math.min(position + BATCH, length), behind, finished: finite && !behind };
      },
    }),
  });
  const push = (split: number, ...values: T[]): void => {
    logs[split] ??= [];
    logs[split].push(...values);
    changes.emit("change");
  };
  return { source, push };
}
