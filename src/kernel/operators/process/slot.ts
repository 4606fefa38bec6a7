import type { StateSpec } from "../../../graph/state.js";
import type { Environment } from "../../operator.js";
import type { Scope } from "./scope.js";

/** One declared piece of state. Its two columns are what it holds and when that next needs expiring. */
export abstract class Slot {
  readonly column: number;

  constructor(
    readonly name: string,
    readonly spec: StateSpec,
    protected readonly scope: Scope,
    protected readonly env: Environment,
  ) {
    this.column = scope.addColumns(2);
  }

  /** Removes what has expired by `scope.asOf`. */
  expire(): void {
    this.clear();
  }

  clear(): void {
    if (this.scope.read()[this.column] !== undefined) this.put(undefined, undefined);
  }

  /** Called after a handler that has shared an object with the state, which must not go on sharing it. */
  own(): void {}

  /** Takes in what another version of the pipeline stored. `convert` turns an old value into a new one. */
  abstract adopt(stored: unknown, expiry: number | undefined, convert: (value: unknown) => unknown): void;

  /** Does it now, or once the call can no longer be taken back. */
  protected irrevocably(change: () => void): void {
    if (this.scope.undo) this.scope.undo.defer(change);
    else change();
  }

  protected put(content: unknown, expiry: number | undefined): void {
    const row = this.scope.write();
    row[this.column] = content;
    row[this.column + 1] = expiry;
  }

  /** The expiry of something written now. What was stored with a later one, or none, gets the same when it is adopted. */
  protected newExpiry(stored?: number): number | undefined {
    return this.spec.ttl === undefined ? undefined : Math.min(stored ?? Infinity, this.env.now + this.spec.ttl);
  }
}
