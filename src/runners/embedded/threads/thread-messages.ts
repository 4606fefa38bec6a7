import type { MessagePort } from "node:worker_threads";
import type { PortableError } from "../../../base/portable-error.js";
import type { Question } from "../../../host/job/inspector.js";
import type { WorkerReading } from "../../../host/metrics/step-metrics.js";
import type { Command, WorkerEvent, WorkerSetup } from "../protocol.js";

/** What a thread needs to build the same graph, and to join the others. */
export interface ThreadData {
  readonly url: string;
  readonly options: unknown;
  readonly fingerprint: string;
  readonly setup: WorkerSetup;
  readonly ports: readonly (MessagePort | undefined)[];
}

export type ToThread =
  | Command
  | { readonly type: "question"; readonly id: number; readonly question: Question }
  | { readonly type: "abort" }
  | { readonly type: "close" };

export type FromThread =
  | Exclude<WorkerEvent, { type: "failed" }>
  | { readonly type: "failed"; readonly error: PortableError }
  | { readonly type: "opened" }
  | { readonly type: "answer"; readonly id: number; readonly answer: unknown[]; readonly error?: PortableError }
  | { readonly type: "reading"; readonly reading: WorkerReading }
  | { readonly type: "closed"; readonly error: PortableError | undefined };
