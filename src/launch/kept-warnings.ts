import type { Logger } from "../base/log.js";

const WARNINGS_KEPT = 50;

/** A log that also keeps its latest warnings and errors, for the dashboard. */
export function keepingWarnings(log: Logger): { log: Logger; warnings: { at: number; message: string }[] } {
  const warnings: { at: number; message: string }[] = [];
  const pass = (level: keyof Logger) => (message: string) => {
    const isKept = level === "warn" || level === "error";
    if (isKept && warnings.push({ at: Date.now(), message }) > WARNINGS_KEPT) warnings.shift();
    log[level](message);
  };
  return { log: { debug: pass("debug"), info: pass("info"), warn: pass("warn"), error: pass("error") }, warnings };
}
