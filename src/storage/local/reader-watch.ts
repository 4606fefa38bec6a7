import { closeSync, openSync } from "node:fs";
import type { Transaction } from "lmdb";
import { hasFileLocks, isLocked } from "../../base/file-lock.js";
import type { Environment } from "./environment.js";

const POLL_MS = 100;

/**
 * Holds a read transaction on behalf of `OutsideReader`s, for as long as there are any. One that comes during a write is
 * safe until the next: LMDB doesn't reuse the pages of the snapshot before the newest.
 */
export class ReaderWatch {
  private descriptor: number | undefined;
  private held: Transaction | undefined;
  private polling: NodeJS.Timeout | undefined;

  constructor(
    private readonly path: string,
    private readonly environment: Environment,
  ) {}

  /** Call it before each write. */
  update(): void {
    // Clears LMDB's own table of the readers that were killed.
    this.environment.readerCheck();
    if (!this.hasReaders()) this.release();
    else if (this.held === undefined) {
      this.held = this.environment.useReadTransaction();
      // The next write may come from another thread.
      this.polling = setInterval(() => this.hasReaders() || this.release(), POLL_MS).unref();
    }
  }

  close(): void {
    this.release();
    if (this.descriptor !== undefined) closeSync(this.descriptor);
    this.descriptor = undefined;
  }

  private hasReaders(): boolean {
    if (!hasFileLocks()) return false;
    this.descriptor ??= openSync(this.path, "r+");
    return isLocked(this.descriptor);
  }

  private release(): void {
    clearInterval(this.polling);
    this.held?.done();
    this.held = undefined;
  }
}
