export const NOTHING: Buffer = Buffer.alloc(0);

/** The text of a file, in UTF-8. */
export interface Input {
  /**
   * Gives `rest` followed by more bytes, or undefined at the end. With `impatient`, an input that has paused gives
   * `rest` itself.
   */
  next(rest: Buffer, impatient?: boolean): Promise<Buffer | undefined>;
  /** Goes up when the bytes that were given out before are overwritten. */
  readonly generation: number;
  /** Makes the next bytes come from `offset`. Only a plain UTF-8 file can do that. */
  seek?(offset: number): void;
  close(): Promise<void>;
}

/** A read that was started early may fail before anyone waits for it, or never be waited for. */
export function ahead<T>(promise: Promise<T>): Promise<T> {
  promise.catch(() => {});
  return promise;
}
