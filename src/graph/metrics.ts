/** Users' own measurements, by name within their step. They start afresh with the process. */
export interface Metrics {
  counter(name: string): { add(amount?: number): void };
  gauge(name: string): { set(value: number): void };
  /** `bounds` are the rising upper ends of its buckets. Unless given, they go 1, 2, 5, 10 and so on to 100,000. */
  histogram(name: string, bounds?: readonly number[]): { observe(value: number): void };
}

export type UserMetric =
  | { readonly type: "counter" | "gauge"; readonly name: string; readonly value: number }
  | {
      readonly type: "histogram";
      readonly name: string;
      readonly bounds: readonly number[];
      /** One count per bound, and a last one for the values above them all. */
      readonly counts: readonly number[];
      readonly sum: number;
    };
