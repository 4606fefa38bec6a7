import type { SplitState } from "../../checkpoint/positions.js";
import type { SourceBatch, SourceReader } from "../../graph/source.js";
import type { SplitProgress } from "../../time/source-watermark.js";

/** How many batches a split may run ahead, in event time, of the one that is furthest behind. */
const MAX_LEAD = 16;

type Read = SourceBatch<unknown, unknown>;

/** One split in one worker. It keeps one batch ready, and asks for the next only when that has been taken. */
export class SplitReading {
  position: unknown;
  finished = false;
  /** Undefined until the first batch has said. */
  behind: boolean | undefined;
  lag: number | undefined;
  /** The outcome of the last request, until it is taken. */
  ready: IteratorResult<Read> | undefined;
  private batches: AsyncIterator<Read> | Iterator<Read> | undefined;
  /** Its watermark after each of the last batches, oldest first. */
  private readonly trail: number[] = [];

  constructor(
    readonly split: SplitState,
    readonly progress: SplitProgress,
    private readonly onReady: (error?: { thrown: unknown }) => void,
  ) {
    this.position = split.position;
  }

  get state(): SplitState {
    const { position, finished } = this;
    return { ...this.split, position, finished, highest: this.progress.highest };
  }

  open(reader: SourceReader<unknown, unknown>): void {
    const { id, position, finite } = this.split;
    const batches = reader.read({ id, position, finite });
    this.batches = Symbol.asyncIterator in batches ? batches[Symbol.asyncIterator]() : batches[Symbol.iterator]();
    this.request();
  }

  request(): void {
    this.ready = undefined;
    new Promise<IteratorResult<Read>>((resolve) => resolve((this.batches as AsyncIterator<Read>).next())).then(
      (result) => {
        this.ready = result;
        this.onReady();
      },
      (thrown: unknown) => this.onReady({ thrown }),
    );
  }

  noteWatermark(watermark: number): void {
    if (this.trail.push(watermark) > MAX_LEAD) this.trail.shift();
  }

  /** Counting the lead in batches, not in time, bounds what it costs in memory whatever the rates are. */
  isAheadOf(floor: number): boolean {
    return this.trail.length === MAX_LEAD && this.trail[0] > floor;
  }

  /** Lets the reader clean up. One that is stuck in a read does so when that ends; nobody waits for it. */
  close(): void {
    Promise.resolve()
      .then(() => this.batches?.return?.())
      .catch(() => {});
  }
}
