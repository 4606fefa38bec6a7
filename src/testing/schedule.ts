import { mix } from "../codecs/key-hash.js";
import { formatDuration } from "../time/duration.js";

/** One way in which production could run an input. A place is a count of the elements before it. */
export interface Schedule {
  readonly workers: number;
  /** True if state is dropped from memory whenever it can be, and read back from its bytes. */
  readonly tinyMemory: boolean;
  /** In order. Each ends a batch, and the batches go to the workers in turn. */
  readonly events: readonly {
    readonly after: number;
    readonly type: "batch" | "checkpoint" | "crash" | "rescale";
    /** How far the clock jumps then: in the middle of a checkpoint, and after any other event. */
    readonly clock?: number;
    /** For a checkpoint: after how many slices of its work. */
    readonly slices?: number;
  }[];
}

export const PLAIN: Schedule = { workers: 1, tinyMemory: false, events: [] };

const MAX_WORKERS = 4;
/** A crash replays up to the whole input, so their number doesn't grow with it. */
const MAX_FAULTS = 6;
const MAX_JUMPS = 4;

/** What "rescale" restarts with. */
export function nextWorkers(workers: number): number {
  return (workers % MAX_WORKERS) + 1;
}

export function randomSchedule(seed: number, run: number, length: number, maxJump: number): Schedule {
  let state = mix(mix(seed | 0) + run);
  const below = (limit: number): number => {
    state = (state + 0x9e3779b9) | 0;
    return (mix(state) >>> 0) % limit;
  };
  const events: Schedule["events"][number][] = [];
  const longest = 1 + below(2 ** below(Math.ceil(Math.log2(length + 1)) + 1));
  for (let after = 1 + below(longest); after < length; after += 1 + below(longest)) {
    events.push({ after, type: "batch" });
  }
  for (let left = below(MAX_FAULTS + 1); left > 0; left--) {
    events.push({ after: below(length + 1), type: (["checkpoint", "crash", "rescale"] as const)[below(3)] });
  }
  events.sort((a, b) => a.after - b.after);
  const schedule = { workers: 1 + below(MAX_WORKERS), tinyMemory: below(2) === 0, events };
  for (let left = maxJump > 0 ? below(MAX_JUMPS + 1) : 0; left > 0; left--) {
    // Short and long jumps are alike in number.
    const clock = Math.ceil(maxJump ** (below(1001) / 1000));
    const after = below(length + 1);
    events.push(
      below(2) === 0 ? { after, type: "batch", clock } : { after, type: "checkpoint", clock, slices: below(32) },
    );
  }
  events.sort((a, b) => a.after - b.after);
  return schedule;
}

/** The plain run that a schedule has to agree with. Time is part of the input, so its clock jumps at the same places. */
export function plainFor({ events }: Schedule): Schedule {
  return { ...PLAIN, events: events.flatMap(({ after, clock }) => (clock ? { after, type: "batch", clock } : [])) };
}

/** Schedules that are simpler than this one, the boldest first. */
export function* simpler(schedule: Schedule): Generator<Schedule> {
  const { workers, tinyMemory, events } = schedule;
  for (let fewer = 1; fewer < workers; fewer++) yield { ...schedule, workers: fewer };
  if (tinyMemory) yield { ...schedule, tinyMemory: false };
  for (let size = events.length; size > 0; size >>= 1) {
    for (let at = 0; at < events.length; at += size) yield { ...schedule, events: events.toSpliced(at, size) };
  }
  for (const [index, event] of events.entries()) {
    const { after, type, clock } = event;
    if (clock) yield { ...schedule, events: events.with(index, { after, type }) };
    if (type !== "batch")
      yield { ...schedule, events: events.with(index, { after, type: "batch", ...(clock && { clock }) }) };
    for (let back = after - (events[index - 1]?.after ?? 0); back > 0; back >>= 1) {
      yield { ...schedule, events: events.with(index, { ...event, after: after - back }) };
    }
  }
}

export function describeSchedule({ workers, tinyMemory, events }: Schedule): string {
  const nouns = {
    batch: "a new batch",
    checkpoint: "a checkpoint",
    crash: "a crash",
    rescale: "a restart and rescale",
  };
  return [
    `${workers} worker${workers > 1 ? "s" : ""}`,
    ...(tinyMemory ? ["state read back from its bytes"] : []),
    ...events.map(({ after, type, clock }) => {
      const jump = clock ? ` ${type === "checkpoint" ? "that takes" : "and a pause of"} ${formatDuration(clock)}` : "";
      return `${nouns[type]}${jump} after ${after} element${after === 1 ? "" : "s"}`;
    }),
  ].join(", ");
}
