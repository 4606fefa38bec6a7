// A look inside a running job, for its server. Users' values come as previews; all of it can cross between threads.
import type { Window } from "../../time/window.js";

export interface Sample {
  /** When it was taken. */
  readonly at: number;
  readonly value: unknown;
  readonly key: unknown;
  readonly timestamp: number;
  readonly window: Window | undefined;
}

export interface RecentFailure {
  readonly at: number;
  readonly step: string;
  readonly message: string;
  readonly origin: unknown;
  readonly input: unknown;
}

export interface RecentLate {
  readonly at: number;
  readonly step: string;
  readonly value: unknown;
  readonly key: unknown;
  readonly timestamp: number;
  readonly watermark: number;
}

/** A piece of state, a timer or a held element. */
export interface KeyItem {
  readonly kind: string;
  readonly name?: string;
  readonly window?: Window;
  readonly mapKey?: unknown;
  readonly value?: unknown;
  readonly expires?: number;
  readonly tag?: string;
  readonly time?: number;
}

/** Where a stateful step stands in event time, in one worker. Infinity is "none". */
export interface StepTimes {
  readonly step: string;
  readonly inputWatermark: number;
  /** The watermark has to pass this for its next window or timer. */
  readonly due: number;
  /** The timestamp of the oldest thing that it still has to emit. */
  readonly hold: number;
}

/** A step is given by its index. */
export type Question =
  /** Gives the latest, and has a few more taken. */
  | { readonly about: "samples"; readonly step: number }
  | { readonly about: "failures" | "late" | "times" }
  /** Some of the keys that have state, each in its stored form. */
  | { readonly about: "keys"; readonly step: number; readonly limit: number }
  | { readonly about: "state"; readonly step: number; readonly key: Uint8Array; readonly limit: number };

export interface Answers {
  samples: Sample;
  failures: RecentFailure;
  late: RecentLate;
  times: StepTimes;
  keys: Uint8Array;
  state: KeyItem;
}

/** Asks every worker, and joins their answers. */
export type Inspect = <Q extends Question>(question: Q) => Promise<Answers[Q["about"]][]>;
