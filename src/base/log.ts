import { oneLine } from "./printable.js";

export const LOG_LEVELS = ["debug", "info", "warn", "error"] as const;

export type LogLevel = (typeof LOG_LEVELS)[number];

/** Where a job's messages go. A message is one sentence, and never holds a password. */
export type Logger = Readonly<Record<LogLevel, (message: string) => void>>;

export const silentLogger: Logger = { debug() {}, info() {}, warn() {}, error() {} };

/** A library should be quiet: only what needs attention is written. */
export const defaultLogger: Logger = {
  ...silentLogger,
  warn: (message) => process.stderr.write(`millrace: warning: ${oneLine(message)}\n`),
  error: (message) => process.stderr.write(`millrace: ${oneLine(message)}\n`),
};

/** Gives `log` each message on one line, so that one which only prints it is safe too. */
export function withOneLineMessages(log: Logger): Logger {
  const at = (level: LogLevel) => (message: string) => log[level](oneLine(message));
  return { debug: at("debug"), info: at("info"), warn: at("warn"), error: at("error") };
}
