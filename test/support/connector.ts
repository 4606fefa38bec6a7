import { onTestFinished, vi } from "vitest";

/** Waits until `check` stops throwing, for as long as a loaded machine may need. */
export function eventually<T>(check: () => T | Promise<T>, timeout = 50_000): Promise<T> {
  return vi.waitFor(check, { timeout, interval: 10 });
}

/** What a runner gives a source or sink. Its signal aborts when the test ends, if `abort` has not been called. */
export function connectorContext() {
  const controller = new AbortController();
  const logged: string[] = [];
  const warnings: string[] = [];
  const note = (message: string) => void logged.push(message);
  const warn = (message: string) => void (logged.push(message) && warnings.push(message));
  const abort = () => controller.abort();
  onTestFinished(abort);
  const log = { debug: note, info: note, warn, error: warn };
  return { step: "step", signal: controller.signal, log, logged, warnings, abort };
}

/** A batch for a sink, which keeps what the sink fails. */
export function sinkBatch<T>(values: readonly T[]) {
  const failures: { index: number; error: Error & { code?: string } }[] = [];
  return {
    values,
    failures,
    context: (index: number) => ({ timestamp: index, key: `key-${index}`, window: { start: 0, end: 60_000 } }),
    fail: (index: number, error: Error) => void failures.push({ index, error }),
  };
}
