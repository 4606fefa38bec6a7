/** Keys sort as their values do: numbers by size, text by code point, arrays part by part. */
export interface TableRange {
  /** The lowest key, included. */
  readonly from?: unknown;
  /** The lowest key, left out. */
  readonly after?: unknown;
  /** The highest key, left out. */
  readonly to?: unknown;
  /** From the highest key down. */
  readonly reverse?: boolean;
  readonly limit?: number;
}

/** A durable, sorted view of a stream. */
export interface Table<Row> {
  get(key: unknown): Promise<Row | undefined>;
  /** Reads a page at a time, so that any range takes flat memory. */
  range(range?: TableRange): AsyncIterable<{ key: unknown; value: Row }>;
}
