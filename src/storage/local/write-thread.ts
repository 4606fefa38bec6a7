// Checksums and merges cost a busy job a seventh of its time, so large commits are written from a thread of their own.

import { once } from "node:events";
import { Worker as Thread } from "node:worker_threads";
import { packageFile } from "../../base/package-file.js";
import { fromPortable, type PortableError } from "../../base/portable-error.js";
import type { Commit } from "../../checkpoint/store.js";
import { CommitBuffer } from "./commit-buffer.js";
import type { Access } from "./environment.js";

export interface WriteThreadData {
  readonly path: string;
  readonly access: Access;
  readonly share: number;
}

export type WriteRequest =
  | { readonly type: "commit"; readonly commit: Commit }
  | { readonly type: "compact"; readonly due: number[] }
  | { readonly type: "close" };

export interface WriteReply {
  readonly due?: number[];
  readonly error?: PortableError;
}

/** It does one thing at a time. */
export class WriteThread {
  private readonly thread: Thread;
  private readonly death = new AbortController();
  private readonly buffer = new CommitBuffer((size) => new SharedArrayBuffer(size));

  constructor(data: WriteThreadData) {
    // It needs none of the process's preloads, and each would slow its start.
    const entry = packageFile("dist/storage/local/write-thread.entry.js");
    this.thread = new Thread(entry, { workerData: data, execArgv: [] });
    this.thread.on("error", (error) => this.death.abort(error));
    this.thread.on("exit", (code) => this.death.abort(new Error(`Its writing thread exited with code ${code}`)));
    this.thread.unref();
  }

  /** Like `storeCommit`. The bytes are copied before this returns. */
  async commit(commit: Commit): Promise<number[]> {
    const reply = await this.ask({ type: "commit", commit: this.buffer.copy(commit) });
    return reply.due as number[];
  }

  async compact(due: number[]): Promise<void> {
    await this.ask({ type: "compact", due });
  }

  async close(): Promise<void> {
    // What it wrote is safe, whatever becomes of it.
    await this.ask({ type: "close" }).catch(() => {});
    await this.thread.terminate();
  }

  private async ask(request: WriteRequest): Promise<WriteReply> {
    const { thread, death } = this;
    thread.ref();
    try {
      thread.postMessage(request);
      const [reply]: WriteReply[] = await once(thread, "message", death);
      if (reply.error) throw fromPortable(reply.error);
      return reply;
    } catch (error) {
      throw death.signal.reason ?? error;
    } finally {
      thread.unref();
    }
  }
}
