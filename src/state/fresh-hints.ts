import { sortPairs } from "./radix-sort.js";

/** Due times are whole numbers of quarters of a millisecond. */
const QUARTERS = 4;
const INITIAL = 8;

/** One group's hints that no page holds yet: each one's time, and where its address starts and ends in some buffer. */
export class FreshHints {
  count = 0;
  times = new Float64Array(INITIAL);
  spans = new Int32Array(2 * INITIAL);

  add(time: number, start: number, end: number): void {
    if (this.count === this.times.length) this.resize(2 * this.count);
    this.times[this.count] = time;
    this.spans[2 * this.count] = start;
    this.spans[2 * this.count++ + 1] = end;
  }

  /** Their indexes. */
  inOrderOfTime(): Int32Array {
    const { times, count } = this;
    let earliest = Infinity;
    for (let i = 0; i < count; i++) earliest = Math.min(earliest, times[i]);
    const order = new Int32Array(count);
    const pairs = new Int32Array(2 * count);
    for (let i = 0; i < count; i++) {
      const key = (times[i] - earliest) * QUARTERS;
      if (key !== (key | 0)) return this.compared();
      pairs[2 * i] = key;
      pairs[2 * i + 1] = i;
    }
    const sorted = sortPairs(pairs);
    for (let i = 0; i < count; i++) order[i] = sorted[2 * i + 1];
    return order;
  }

  /** It keeps room for about as many again. */
  clear(): void {
    const { count } = this;
    this.count = 0;
    if (this.times.length > Math.max(4 * count, INITIAL)) this.resize(INITIAL);
  }

  /** For times that lie days apart. */
  private compared(): Int32Array {
    const { times } = this;
    return Int32Array.from({ length: this.count }, (_, index) => index).sort((a, b) => times[a] - times[b] || a - b);
  }

  private resize(capacity: number): void {
    const { times, spans, count } = this;
    this.times = new Float64Array(capacity);
    this.times.set(times.subarray(0, count));
    this.spans = new Int32Array(2 * capacity);
    this.spans.set(spans.subarray(0, 2 * count));
  }
}
