import { checkFunction, checkOptionNames } from "../../base/options.js";
import { defineSource, type Source, type SourceBatch } from "../../graph/source.js";

/** How far the iterable is read ahead of the pipeline. */
const BATCH_SIZE = 256;

/** Gives whatever has come since the last batch, so a fast iterable makes full batches and a slow one has no delay. */
async function* inBatches<T>(iterable: AsyncIterable<T>, signal: AbortSignal): AsyncGenerator<SourceBatch<T, null>> {
  let values: T[] = [];
  let ended: { error?: unknown } | undefined;
  let wakeReader = (): void => {};
  let wakePump = (): void => {};
  let leaving = false;

  async function pump(): Promise<void> {
    for await (const value of iterable) {
      values.push(value);
      wakeReader();
      while (values.length >= BATCH_SIZE && !leaving) await new Promise<void>((resolve) => (wakePump = resolve));
      if (leaving) return;
    }
  }
  const end = (how: { error?: unknown }): void => {
    ended = how;
    wakeReader();
  };
  const leave = (): void => {
    leaving = true;
    wakePump();
    wakeReader();
  };
  signal.addEventListener("abort", leave);
  pump().then(
    () => end({}),
    (error: unknown) => end({ error }),
  );

  try {
    yield { values: [], position: null, behind: false };
    while (values.length > 0 || !(ended || leaving)) {
      if (values.length === 0) await new Promise<void>((resolve) => (wakeReader = resolve));
      await new Promise(setImmediate);
      const batch = values;
      values = [];
      wakePump();
      yield { values: batch, position: null, behind: false };
    }
    if (ended && "error" in ended) throw ended.error;
  } finally {
    signal.removeEventListener("abort", leave);
    leave();
  }
}

/**
 * The values of an async iterable, which `open` makes when the job starts. It counts as unbounded unless `bounded` is
 * set, but the source ends if it does. It can't be replayed: a restart calls `open` again and takes what comes.
 */
export function fromAsync<T>(
  open: (context: { signal: AbortSignal }) => AsyncIterable<T>,
  options?: { bounded?: boolean },
): Source<T> {
  checkFunction("The argument of fromAsync", open);
  checkOptionNames("fromAsync", options, ["bounded"]);
  return defineSource<T, null>({
    kind: "async",
    bounded: options?.bounded ?? false,
    replayable: false,
    open: ({ signal }) => ({
      discover: () => [{ id: "0", position: null }],
      read: () => inBatches(open({ signal }), signal),
    }),
  });
}
