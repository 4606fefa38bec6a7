const FIRST_RECORDS = 250_000;
const MIN_RECORDS = 1000;
/** A batch ends only when its calls have, and a stop waits for the batch, so a pipeline that makes calls starts small. */
const FIRST_CALLS = 64;
const MAX_RECORDS = 8_000_000;
const MAX_GROWTH = 8;
/** Spark's own work per batch is a good part of a second, so a backlog is taken in pieces no shorter than this. */
const MIN_TARGET_MILLIS = 3000;
const RECORDS_PER_SPLIT = 16_000;

/** How much one partition takes of one source per batch. It follows what the pipeline has been seen to manage. */
export class Pace {
  records: number;
  /** False until one full batch has been timed. */
  measured = false;

  constructor(
    private readonly interval: number,
    private readonly makesCalls: boolean,
  ) {
    this.records = makesCalls ? FIRST_CALLS : FIRST_RECORDS;
  }

  /** How many splits that end, such as files, a partition starts on in one batch. */
  get splits(): number {
    return Math.ceil(this.records / RECORDS_PER_SPLIT);
  }

  /** Call for a batch that was allowed `records` and left some waiting. */
  learn(records: number, busyMillis: number): void {
    const factor = Math.min(Math.max(this.interval, MIN_TARGET_MILLIS) / busyMillis, MAX_GROWTH);
    this.records = Math.min(Math.max(Math.round(records * factor), this.makesCalls ? 1 : MIN_RECORDS), MAX_RECORDS);
    this.measured = true;
  }
}
