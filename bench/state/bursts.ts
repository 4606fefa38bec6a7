import { once } from "node:events";
import type { Job, Source } from "millrace";
import { defineSource } from "millrace/connector";

const BATCH = 1000;

/** A source of consecutive numbers that gives them only when asked, so that a benchmark can measure in between. */
export function bursts(): { source: Source<number>; send(job: Job, count: number): Promise<void> } {
  const events = new EventTarget();
  let wanted = 0;
  let awaited = -1;
  const source = defineSource<number, number>({
    kind: "bursts",
    bounded: false,
    open: ({ signal }) => ({
      discover: () => [{ id: "0", position: 0 }],
      checkpointed([{ position }]) {
        if (position === awaited) events.dispatchEvent(new Event("checkpointed"));
      },
      async *read({ position }) {
        for (let next = position; ; ) {
          while (wanted === 0) await once(events, "wanted", { signal });
          const values = Array.from({ length: Math.min(BATCH, wanted) }, () => next++);
          wanted -= values.length;
          if (wanted === 0) awaited = next;
          yield { values, position: next };
        }
      },
    }),
  });
  /** Resolves once a checkpoint holds them all. */
  async function send(job: Job, count: number): Promise<void> {
    wanted = count;
    events.dispatchEvent(new Event("wanted"));
    await Promise.race([once(events, "checkpointed"), job.done]);
  }
  return { source, send };
}

/** A kilobyte of text that shares no memory with any other. */
export const kilobyte = (n: number): string => Buffer.alloc(1000, `${n} `).toString("latin1");
