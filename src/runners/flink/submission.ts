import type { Logger } from "../../base/log.js";
import type { RestApi } from "./rest-api.js";

export interface SubmitContext {
  /** A temporary folder that only this user can read. */
  readonly work: string;
  readonly log: Logger;
  readonly signal: AbortSignal;
}

/** A job that Flink has taken. */
export interface Submission {
  readonly api: RestApi;
  readonly id: string;
  /** Where a stop writes its savepoint. Undefined leaves that to the cluster. */
  readonly savepoints: string | undefined;
  /** For a local Flink: rejects if its process dies. */
  readonly lost?: Promise<never>;
  /** Releases whatever was started for the job. `isOver` says that the job has reached its end. */
  close(isOver: boolean): Promise<void>;
}
