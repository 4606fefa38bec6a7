// One schedule, as plain data: a pipeline, its input, and all that is done to the job. `seed` decides the rest.

/** The code of the errors that the simulation itself raises. */
export const INJECTED = "INJECTED";

export interface SourceRecord {
  readonly k: number;
  readonly n: number;
  readonly t: number;
  /** When it can be read. */
  readonly arrives: number;
  /** It can't be decoded. */
  readonly isBad?: boolean;
}

export interface SourcePlan {
  readonly name: string;
  /** "ends" is unbounded, but its splits end. "endless" has to be drained, and "grows" finds its splits one by one. */
  readonly kind: "bounded" | "ends" | "endless" | "grows";
  /** A key is in one split only. No two records have one time. */
  readonly splits: readonly (readonly SourceRecord[])[];
  readonly maxDelay: number | undefined;
  readonly timed: boolean;
  /** If a split goes idle, its later records may be late. */
  readonly idle: number | "hold";
  readonly maxBatch: number;
}

/** `variant` seeds the step's own choices. */
export interface StepPlan {
  readonly name: string;
  readonly kind: string;
  readonly inputs: readonly string[];
  readonly variant: number;
}

export interface SinkPlan {
  readonly name: string;
  readonly input: string;
  /** "rejecting" is a committed sink whose server refuses some records. */
  readonly kind: "committed" | "rejecting" | "direct" | "forEach" | "table";
}

export type Moment = "task" | "commit" | "publish" | "recovery" | "call";

export interface LifePlan {
  readonly workers: number;
  /** Bytes of state in each worker. */
  readonly memory: number;
  readonly checkpointEvery: number;
  readonly eager: boolean;
  /** The version of the steps' state. A higher one has the start migrate it. */
  readonly version: number;
  readonly downtime: number;
  /** It starts from the state that the life before started from, and accepts repeats. */
  readonly rollsBack: boolean;
  /** The last life has none. */
  readonly end?: { readonly how: "crash" | "stop" | "cancel"; readonly at: Moment; readonly count: number };
}

/** The system clock is set, the machine sleeps, or the process is frozen. */
export interface ClockEvent {
  readonly at: number;
  readonly kind: "skew" | "sleep" | "freeze";
  readonly by: number;
}

export interface Scenario {
  readonly seed: number;
  readonly sources: readonly SourcePlan[];
  readonly steps: readonly StepPlan[];
  readonly sinks: readonly SinkPlan[];
  readonly readsFailures: boolean;
  readonly readsLate: boolean;
  readonly durable: boolean;
  readonly lives: readonly LifePlan[];
  readonly clockEvents: readonly ClockEvent[];
  /** How many requests may fail, and the chance that anything stalls. */
  readonly faults: number;
  readonly stalls: number;
  /** About how long a slice of work takes, and a request. */
  readonly workMillis: number;
  readonly ioMillis: number;
}

/** True if committed sinks may get some output twice. */
export function mayRepeat({ lives }: Pick<Scenario, "lives">): boolean {
  return lives.some(({ eager, rollsBack }) => eager || rollsBack);
}
