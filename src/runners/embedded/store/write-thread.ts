// Checksums and merges cost a busy job a seventh of its time, so large commits are written from a thread of their own.
import { once } from "node:events";
import { Worker as Thread } from "node:worker_threads";
import { packageFile } from "../../../base/package-file.js";
import { fromPortable, type PortableError } from "../../io/portable-error.js";
import type { Commit } from "./commit.js";
import { sizeOf } from "./commit-size.js";
import type { Access } from "./environment.js";

export interface WriteThreadData {
  readonly path: string;
  readonly access: Access;
  readonly share: number;
}

/** A commit's bytes all lie in `parcel`, which goes to the thread and comes back for the next one. */
export type WriteRequest =
  | { readonly type: "commit"; readonly commit: Commit; readonly parcel: ArrayBuffer }
  | { readonly type: "compact"; readonly due: number[] }
  | { readonly type: "close" };

export interface WriteReply {
  readonly due?: number[];
  readonly parcel?: ArrayBuffer;
  readonly error?: PortableError;
}

/** It does one thing at a time. */
export class WriteThread {
  private readonly thread: Thread;
  private readonly death = new AbortController();
  private parcel = new ArrayBuffer(0);

  constructor(data: WriteThreadData) {
    // It needs none of the process's preloads, and each would slow its start.
    const entry = packageFile("dist/runners/embedded/store/write-thread.entry.js");
    this.thread = new Thread(entry, { workerData: data, execArgv: [] });
    this.thread.on("error", (error) => this.death.abort(error));
    this.thread.on("exit", (code) => this.death.abort(new Error(`Its writing thread exited with code ${code}`)));
    this.thread.unref();
  }

  /** Like `storeCommit`. The bytes are copied before this returns. */
  async commit(commit: Commit): Promise<number[]> {
    const size = sizeOf(commit);
    const fits = size <= this.parcel.byteLength && size > this.parcel.byteLength / 4;
    const parcel = fits ? this.parcel : new ArrayBuffer(Math.ceil(size * 1.25));
    let used = 0;
    const pack = (bytes: Uint8Array): Uint8Array => {
      const copy = new Uint8Array(parcel, used, bytes.length);
      copy.set(bytes);
      used += bytes.length;
      return copy;
    };
    const packed = {
      ...commit,
      records: new Map(Array.from(commit.records, ([name, bytes]) => [name, bytes && pack(bytes)])),
      changes: commit.changes.map(({ group, bytes }) => ({ group, bytes: pack(bytes) })),
      tables: commit.tables.map(({ table, bytes }) => ({ table, bytes: pack(bytes) })),
    };
    const reply = await this.ask({ type: "commit", commit: packed, parcel }, [parcel]);
    this.parcel = reply.parcel as ArrayBuffer;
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

  private async ask(request: WriteRequest, transfer: ArrayBuffer[] = []): Promise<WriteReply> {
    const { thread, death } = this;
    thread.ref();
    try {
      thread.postMessage(request, transfer);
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
