import type { Logger } from "../base/log.js";

/** Where a record came from: a file and line, or a topic, partition and offset. */
export interface Origin {
  readonly file?: string;
  readonly line?: number;
  readonly topic?: string;
  readonly partition?: number;
  readonly offset?: number;
  readonly [detail: string]: string | number | undefined;
}

/** A part of a source that is read in order by one worker: a file, a partition. */
export interface Split<Position> {
  /** Unique within the source, and the same after a restart. */
  readonly id: string;
  /** All that is needed to read on from here. It is stored in checkpoints, so it is plain data with no secrets. */
  readonly position: Position;
  /** True for a split that will end, in a source that won't: a file in a watched folder. */
  readonly finite?: boolean;
}

/** A split that the job already has, at the position of the last checkpoint or later. */
export interface KnownSplit<Position> extends Split<Position> {
  readonly finished: boolean;
}

/** A record that could not be decoded. It goes to `p.failures`. */
export interface BadRecord {
  readonly error: unknown;
  readonly origin?: Origin;
  readonly input: unknown;
}

/** A few thousand records at most. The engine owns `values` from here on. */
export interface SourceBatch<T, Position> {
  readonly values: T[];
  /** Where to read on after this batch. A later batch must not change this object. */
  readonly position: Position;
  /** The records' own times, if they have any. */
  readonly timestamps?: ArrayLike<number>;
  readonly failures?: readonly BadRecord[];
  /**
   * True while the split has unread records, or can't tell because its server is away. Such a split holds the
   * watermark however long it is silent. So does a split that has not yet given a batch: give an empty one to say
   * that it has caught up.
   */
  readonly behind?: boolean;
  /** How many records are still unread, if that is known. */
  readonly lag?: number;
  /** Called only when a later step fails on `values[index]`, possibly after later batches were read. */
  origin?(index: number): Origin;
  /** The record behind `values[index]`, as text or bytes. Called like `origin`. */
  raw?(index: number): unknown;
  /** The position after the first `count` values, for a `limit` that ends the read inside this batch. */
  positionAfter?(count: number): Position;
}

export interface SourceContext {
  /** The name of the step. */
  readonly step: string;
  /** Aborted when the job leaves. Whatever is being waited for must then end, by returning or throwing. */
  readonly signal: AbortSignal;
  readonly log: Logger;
}

export interface Discovery<Position> {
  /** Empty on a job's first start. Throw if a saved position can no longer be trusted. */
  readonly known: ReadonlyMap<string, KnownSplit<Position>>;
  /** True for the first call after a start or restart. */
  readonly starting: boolean;
  /** True if the job goes on from a checkpoint of this source, even one that had no splits. */
  readonly resumed: boolean;
  /** How many splits would keep the workers busy. It is 1 if the order of the records matters to the pipeline. */
  readonly parallelism: number;
  /**
   * True for a first call whose splits a side input will take for all that there is so far. It is then worth waiting for
   * those that are there but not yet ready.
   */
  readonly catchesUp?: boolean;
}

/** One connection to a source. The coordinator and every worker each open their own. */
export interface SourceReader<T, Position> {
  /** Lists the splits. Those already known are ignored, so a position here is only ever a start position. */
  discover(discovery: Discovery<Position>): Promise<readonly Split<Position>[]> | readonly Split<Position>[];
  /**
   * Called once after a restart, before `discover` and before any split is read. Returns the unfinished splits that are
   * to be read from another position than the saved one, as when a file has been renamed or mended.
   */
  revisedSplits?(known: ReadonlyMap<string, KnownSplit<Position>>): Promise<readonly Split<Position>[]>;
  /**
   * Called after each `discover`. Returns the ids of finished splits that need no longer be known. They must not be used
   * again, since a runner may keep them for longer, or bring them back at a restart.
   */
  obsoleteSplits?(): readonly string[];
  /**
   * Called after each `discover`. Names input that it has seen but can't list yet, such as a file that is still being
   * written. The source is not idle for as long as there is any.
   */
  pendingInput?(): string | undefined;
  /**
   * Reads one split until it ends; several can be read at once. The engine asks for the next batch only when it has
   * taken the last, which is all there is to backpressure. With `until`, which only comes from `latest`, it ends there.
   */
  read(
    split: Split<Position>,
    until?: Position,
  ): AsyncIterable<SourceBatch<T, Position>> | Iterable<SourceBatch<T, Position>>;
  /**
   * For runners that plan a range before they read it, as Spark does: how far the split can be read now, going no more
   * than about `maxRecords` on. `behind` says that more is waiting, and `finished` that the split ends there.
   */
  latest?(
    split: Split<Position>,
    maxRecords: number,
  ): Promise<{ position: Position; behind: boolean; finished: boolean }>;
  /** Told which splits moved, once a checkpoint holds their positions: the time to acknowledge, or commit offsets. */
  checkpointed?(splits: readonly Split<Position>[]): Promise<void> | void;
  close?(): Promise<void> | void;
}

export interface SourceDefinition<T, Position> {
  /** The connector, such as "kafka". A saved position is only ever given to a source of the same kind. */
  readonly kind: string;
  /** What is read, for people. No secrets. */
  readonly description?: string;
  readonly bounded: boolean;
  /** Whether reading from a saved position gives the same records again. True unless set. */
  readonly replayable?: boolean;
  /** True if its batches carry `timestamps`. */
  readonly timed?: boolean;
  /** True if it works only in the process that started the job, like standard input. Clusters refuse it. */
  readonly local?: boolean;
  /** Milliseconds between calls of `discover`, for a source that can get new splits. */
  readonly discoverEvery?: number;
  open(context: SourceContext): Promise<SourceReader<T, Position>> | SourceReader<T, Position>;
}

/** Something that `p.read` can read. */
export type Source<T> = SourceDefinition<T, unknown>;

/** Makes a source. It must do no I/O before `open`, because every worker builds the pipeline anew. */
export function defineSource<T, Position>(definition: SourceDefinition<T, Position>): Source<T> {
  return Object.freeze({ ...definition });
}
