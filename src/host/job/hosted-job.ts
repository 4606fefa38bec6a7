// The one `Job`, whichever runner does the work. It loads the pipeline, starts its server and its execution in that order,
// passes on the user's wishes, and says what the job waits for.
//
// The invariant: every error, a wrong option included, rejects `done` and nothing else that the user hasn't asked for, and
// `done` settles only once all is released.
import type { Cancel, Clock } from "../../base/clock.js";
import { usageError } from "../../base/errors.js";
import { defaultLogger } from "../../base/log.js";
import type { Graph } from "../../graph/graph.js";
import type { Table, TableRange } from "../../graph/table.js";
import { logWaits } from "../waits/log-waits.js";
import type { Assignment, Execution } from "./execution.js";
import type { Inspect } from "./inspector.js";
import type { Job, JobResult, JobStatus, RunOptions } from "./job.js";
import type { Leave } from "./leave-request.js";
import { LeaveRequest } from "./leave-request.js";
import type { JobMetrics } from "./metrics.js";

export interface Server {
  readonly address: URL;
  close(): Promise<void>;
}

/** The steps of a job's start. */
export interface Launch {
  readonly clock: Clock;
  readonly hasTables: boolean;
  load(): Promise<Pick<Assignment, "graph" | "url">>;
  /** It comes before the execution, so that a job that can't have its port leaves its state alone. */
  serve?(job: Job, graph: Graph): Promise<Server>;
  execute(assignment: Assignment): Execution | Promise<Execution>;
}

export class HostedJob implements Job {
  readonly done: Promise<JobResult>;
  readonly address?: Promise<URL>;
  // The options hold secrets, which printing a job must not show.
  readonly #options: RunOptions;
  readonly #launch: Launch;
  readonly #request = new LeaveRequest();
  readonly #startedAt: number;
  readonly #starting: Promise<Execution>;
  #graph: Graph | undefined;
  #server: Server | undefined;
  #execution: Execution | undefined;
  #ended: JobStatus | undefined;

  constructor(options: RunOptions, launch: Launch) {
    this.#options = options;
    this.#launch = launch;
    this.#startedAt = launch.clock.wall();
    const loading = this.load();
    this.#starting = loading.then(async (loaded) => {
      this.#execution = await launch.execute({ ...loaded, options, leave: this.#request });
      return this.#execution;
    });
    if (launch.serve) this.address = loading.then(() => this.#server?.address as URL);
    this.address?.catch(() => {});
    this.done = this.live();
    // Users pass these on, and spread a job into objects of their own.
    for (const name of ["stop", "drain", "cancel", "savepoint", "metrics", "table"] as const)
      Object.assign(this, { [name]: this[name].bind(this) });
  }

  get inspect(): Inspect | undefined {
    return this.#execution?.inspect;
  }

  stop(): Promise<JobResult> {
    return this.leave("stop");
  }

  drain(): Promise<JobResult> {
    return this.leave("drain");
  }

  cancel(): Promise<JobResult> {
    return this.leave("cancel");
  }

  async savepoint(path: string): Promise<void> {
    return (this.#execution ?? (await this.#starting)).savepoint(path);
  }

  metrics(): JobMetrics {
    const { status, ...figures } = this.#execution?.progress() ?? {
      ...{ status: "starting" as const, workers: this.#options.workers ?? 1, restarts: 0 },
      ...{ steps: [], checkpoints: [] },
    };
    const name = this.#graph?.name ?? "";
    return {
      name,
      status: this.#ended ?? (this.#request.how ? "stopping" : status),
      startedAt: this.#startedAt,
      ...figures,
    };
  }

  table<Row>(name: string): Table<Row> {
    if (!this.#launch.hasTables)
      throw usageError("NO_SUCH_TABLE", "A job on a cluster has no tables; only the embedded runner keeps them.");
    const open = async (): Promise<Table<Row>> => (await this.#starting).table?.<Row>(name) as Promise<Table<Row>>;
    return {
      get: async (key) => (await open()).get(key),
      async *range(range?: TableRange) {
        yield* (await open()).range(range);
      },
    };
  }

  /** It gives `done` itself, so that a failure which the caller handles once is not also an unhandled rejection. */
  private leave(how: Leave): Promise<JobResult> {
    this.#request.ask(how);
    return this.done;
  }

  private async load(): ReturnType<Launch["load"]> {
    const loaded = await this.#launch.load();
    this.#graph = loaded.graph;
    this.#server = await this.#launch.serve?.(this, loaded.graph);
    return loaded;
  }

  private async live(): Promise<JobResult> {
    const { signal, log = defaultLogger } = this.#options;
    const stop = (): void => void this.#request.ask("stop");
    if (signal?.aborted) stop();
    // One that is no signal is refused with the other options.
    signal?.addEventListener?.("abort", stop);
    let stopLogging: Cancel | undefined;
    try {
      const execution = await this.#starting;
      stopLogging = logWaits(this, this.#graph as Graph, this.#launch.clock, log);
      const result = await execution.run();
      this.#ended = result.outcome;
      return result;
    } finally {
      this.#ended ??= "failed";
      stopLogging?.();
      signal?.removeEventListener?.("abort", stop);
      await this.#server?.close();
    }
  }
}
