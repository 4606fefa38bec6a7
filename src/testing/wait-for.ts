import { setTimeout as sleep } from "node:timers/promises";
import { MillraceError, toError } from "../base/errors.js";
import { checkFunction, checkOptionNames } from "../base/options.js";
import { type Duration, formatDuration, toMillis } from "../time/duration.js";

const POLL_MILLIS = 10;

export interface WaitOptions {
  /** In real time. 30 s unless set. */
  readonly timeout?: Duration;
}

/** As `waitFor`. `giveUp` is asked before each try, and says why no later one can do better. */
export async function poll<T>(
  condition: () => T | Promise<T>,
  options: WaitOptions | undefined,
  giveUp: () => Promise<string | undefined> | undefined,
): Promise<Exclude<T, false>> {
  checkFunction("The condition of waitFor", condition);
  checkOptionNames("waitFor", options, ["timeout"]);
  const timeout = toMillis(options?.timeout ?? "30s", "The timeout of waitFor");
  const deadline = performance.now() + timeout;
  for (;;) {
    const reason = (await giveUp()) ?? (performance.now() >= deadline && `in ${formatDuration(timeout)}`);
    let cause: Error | undefined;
    try {
      const result = await condition();
      if (result !== false) return result as Exclude<T, false>;
    } catch (thrown) {
      cause = toError(thrown);
    }
    if (reason) {
      const detail = cause?.message ?? String(condition).slice(0, 200);
      throw new MillraceError("WAIT_FAILED", `The condition was not met ${reason}: ${detail}`, { cause });
    }
    await sleep(POLL_MILLIS);
  }
}

/**
 * Calls `condition` until it neither throws nor gives `false`, and resolves to what it gave.
 * @example await waitFor(() => sink.values.length === 3);
 */
export function waitFor<T>(condition: () => T | Promise<T>, options?: WaitOptions): Promise<Exclude<T, false>> {
  return poll(condition, options, () => undefined);
}
