import { setTimeout as sleep } from "node:timers/promises";
import { checkInteger, checkOptionNames } from "../../base/options.js";
import { defineSource, type Source, type SourceBatch } from "../../graph/source.js";
import { type Duration, toMillis } from "../../time/duration.js";

const BATCH_SIZE = 1024;
/** The longest wait that a Node timer takes. */
const MAX_SLEEP = 2 ** 31 - 1;

/** A split gives every `stride`th number, so that all splits move through the range together. */
interface Position {
  readonly next: number;
  readonly stride: number;
}

/** Says how many numbers are due. It starts anew with each run, so a restart doesn't bring a burst. */
class Pace {
  private readonly startedAt = performance.now();

  constructor(
    private readonly first: number,
    private readonly every: number,
  ) {}

  /** The first number that is not yet due. */
  get limit(): number {
    return this.every === 0 ? Infinity : this.first + Math.floor((performance.now() - this.startedAt) / this.every) + 1;
  }

  millisUntil(number: number): number {
    return this.startedAt + (number - this.first) * this.every - performance.now();
  }
}

/** The whole numbers from `from` (0) up to but not including `to`, or without end. `every` is the time between two. */
export function sequence(options: { from?: number; to?: number; every?: Duration } = {}): Source<number> {
  checkOptionNames("sequence", options, ["from", "to", "every"]);
  const from = checkInteger("The from of sequence", options.from ?? 0, -Number.MAX_SAFE_INTEGER);
  const to = options.to === undefined ? Infinity : checkInteger("The to of sequence", options.to, from);
  const given = options.every ?? 0;
  const rounded = toMillis(given, "The every of sequence");
  // A fraction of a millisecond is a rate of more than 1,000 a second.
  const every = typeof given === "number" ? given : rounded;

  async function* read(
    start: Position,
    end: number,
    pace: Pace,
    signal: AbortSignal,
  ): AsyncGenerator<SourceBatch<number, Position>> {
    const { stride } = start;
    for (let next = start.next; next < end; ) {
      while (next >= pace.limit)
        await sleep(Math.min(Math.max(pace.millisUntil(next), 0), MAX_SLEEP), undefined, { signal });
      const due = Math.min(end, pace.limit);
      const first = next;
      const values: number[] = [];
      for (; next < due && values.length < BATCH_SIZE; next += stride) values.push(next);
      const positionAfter = (count: number): Position => ({ next: first + count * stride, stride });
      yield { values, position: { next, stride }, behind: next < due, positionAfter };
    }
  }

  return defineSource<number, Position>({
    kind: "sequence",
    bounded: to < Infinity,
    open({ signal }) {
      let planning: Pace | undefined;
      return {
        discover({ known, parallelism }) {
          const stride = every > 0 ? 1 : parallelism;
          if (known.size > 0) return [];
          return Array.from({ length: stride }, (_, i) => ({ id: `${i}`, position: { next: from + i, stride } }));
        },
        read: ({ position }, until) =>
          read(position, Math.min(until?.next ?? to, to), new Pace(position.next, until ? 0 : every), signal),
        async latest({ position: { next, stride } }, maxRecords) {
          planning ??= new Pace(next, every);
          const due = Math.min(to, planning.limit);
          const end = next + Math.max(Math.min(Math.ceil((due - next) / stride), maxRecords), 0) * stride;
          return { position: { next: end, stride }, behind: end < due, finished: end >= to };
        },
      };
    },
  });
}
