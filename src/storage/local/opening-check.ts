// LMDB is never led to a page that has not been checked. A small file is checked before it is opened. Of a large one the
// start is, and the rest behind the running job: until then reads go around LMDB, and commits wait.

import { setImmediate } from "node:timers/promises";
import { getEnvironmentData, setEnvironmentData } from "node:worker_threads";
import type { Commit } from "../../checkpoint/store.js";
import { DataFile } from "./data-file.js";
import { TABLE_NAMES } from "./layout.js";
import { PageCheck } from "./page-check.js";
import { Pages } from "./pages.js";
import type { Snapshot } from "./snapshot.js";

/** A file up to this size is checked whole before it opens. Of a larger one an eighth of this is, for a quick resume. */
const CHECKED_AT_OPEN = 64 * 1024 * 1024;
const SLICE_BYTES = 256 * 1024;
/** Between slices, while no commit waits. */
const PAUSE_MS = 20;

const flagName = (path: string): string => `millrace.unchecked:${path}`;

/** Holds 1 while the file has unchecked pages. The job's threads inherit it. */
export function uncheckedFlag(path: string): Int32Array | undefined {
  return getEnvironmentData(flagName(path)) as Int32Array | undefined;
}

export class OpeningCheck {
  /** What it found out of the caller's sight. */
  private fault: unknown;
  private timer: NodeJS.Timeout | undefined;
  private snapshot: Snapshot | undefined;
  private readonly flag = new Int32Array(new SharedArrayBuffer(4)).fill(1);

  /** Checks the start of a file that nobody writes to. Gives undefined if that was all of it. */
  static begin(path: string, bytes = CHECKED_AT_OPEN): OpeningCheck | undefined {
    const file = DataFile.open(path);
    let rest: OpeningCheck | undefined;
    try {
      const pages = new Pages(file);
      const isSmall = file.size() <= bytes;
      const check = new PageCheck(pages, isSmall ? Infinity : bytes / 8);
      // Only a whole walk tells a short file from one that is cut off.
      check.advance(isSmall || pages.isShort ? Infinity : bytes / 8);
      if (!check.isDone) rest = new OpeningCheck(file, check);
      return rest;
    } finally {
      if (rest === undefined) file.close();
    }
  }

  private constructor(
    private readonly file: DataFile,
    private readonly check: PageCheck,
  ) {
    setEnvironmentData(flagName(file.path), this.flag);
  }

  /** `snapshot` keeps the pages from being reused, and is released at the end. */
  goOn(snapshot: Snapshot): void {
    this.snapshot = snapshot;
    this.timer = setInterval(() => this.advance(), PAUSE_MS).unref();
  }

  /** Resolves once LMDB may be given the commit. Throws for any damage that has been found. */
  async admit(commit: Commit): Promise<void> {
    const { check } = this;
    while (!this.fault && !check.isDone && !(onlyPutsRecords(commit) && check.covers(TABLE_NAMES))) {
      this.advance();
      await setImmediate();
    }
    if (this.fault) throw this.fault;
  }

  close(): void {
    clearInterval(this.timer);
    this.snapshot?.release();
    this.file.close();
    if (uncheckedFlag(this.file.path) === this.flag) setEnvironmentData(flagName(this.file.path), undefined as never);
  }

  private advance(): void {
    try {
      this.check.advance(SLICE_BYTES);
      if (!this.check.isDone) return;
      Atomics.store(this.flag, 0, 0);
      this.close();
    } catch (error) {
      this.fault = error;
      clearInterval(this.timer);
    }
  }
}

/** As a job's first commit does. A put touches only the pages on the way to its key; a removal their neighbours too. */
function onlyPutsRecords({ records, changes, tables, dropSteps = [], dropTables = [] }: Commit): boolean {
  const others = changes.length + tables.length + dropSteps.length + dropTables.length;
  return others === 0 && ![...records.values()].includes(undefined);
}
