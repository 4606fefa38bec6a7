import { MillraceError, show, usageError } from "../../base/errors.js";
import { defineSource, type Source, type SourceBatch } from "../../graph/source.js";

const BATCH_SIZE = 1024;

/** `to` is absent for an iterable of unknown length. */
type Range = { readonly next: number; readonly to?: number };

function* readArray<T>(values: readonly T[], { next, to = values.length }: Range): Generator<SourceBatch<T, Range>> {
  for (let start = next; start < to; start += BATCH_SIZE) {
    const end = Math.min(start + BATCH_SIZE, to);
    yield { values: values.slice(start, end), position: { next: end, to } };
  }
}

/** A second read of an iterator would find it empty, and pass for the end of the input. */
const usedIterators = new WeakSet<object>();

function refuseSecondRead(values: Iterable<unknown>): void {
  if (usedIterators.has(values)) {
    throw new MillraceError(
      "ITERATOR_USED",
      "fromValues has already read this generator or iterator, which gives its values only once. Start the process again, or give fromValues an iterable that starts anew, such as { [Symbol.iterator]: generatorFunction }.",
    );
  }
  if (typeof (values as Partial<Iterator<unknown>>).next === "function") usedIterators.add(values);
}

function* readIterable<T>(values: Iterable<T>, { next, to }: Range): Generator<SourceBatch<T, Range>> {
  refuseSecondRead(values);
  let batch: T[] = [];
  let count = 0;
  for (const value of values) {
    if (count === to) break;
    if (count++ < next) continue;
    if (batch.push(value) < BATCH_SIZE) continue;
    yield { values: batch, position: { next: count } };
    batch = [];
  }
  yield { values: batch, position: { next: Math.max(count, next) } };
}

/** The values of an array or another iterable. A restart skips as many as were read, so they must come the same again. */
export function fromValues<T>(values: Iterable<T>): Source<T> {
  if (typeof values === "string" || typeof values?.[Symbol.iterator] !== "function") {
    throw usageError("BAD_OPTION", `fromValues takes an array or another iterable, but got ${show(values)}.`);
  }
  const array = Array.isArray(values) ? (values as T[]) : undefined;
  return defineSource<T, Range>({
    kind: "values",
    bounded: true,
    open: () => ({
      discover({ known, parallelism }) {
        if (known.size > 0) return [];
        if (!array) return [{ id: "0", position: { next: 0 } }];
        const edge = (part: number): number => Math.floor((array.length * part) / parallelism);
        return Array.from({ length: parallelism }, (_, i) => ({
          id: `${i}`,
          position: { next: edge(i), to: edge(i + 1) },
        }));
      },
      read({ position }, until) {
        const range = until ? { next: position.next, to: until.next } : position;
        return array ? readArray(array, range) : readIterable(values, range);
      },
      latest:
        array &&
        (async ({ position: { next, to = array.length } }, maxRecords) => {
          const end = Math.min(next + maxRecords, to);
          return { position: { next: end, to }, behind: end < to, finished: end >= to };
        }),
    }),
  });
}
