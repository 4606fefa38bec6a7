import { LOG_LEVELS, type Logger, type LogLevel } from "../base/log.js";
import { oneLine, printableJson } from "../base/printable.js";

const LABELS: Readonly<Record<LogLevel, string>> = { debug: "", info: "", warn: "warning: ", error: "error: " };

/** Sentences for a terminal, and a line of JSON each for anything else. */
export function createLogger(
  job: string,
  lowest: LogLevel,
  out: { readonly isTTY?: boolean; write(text: string): unknown } = process.stderr,
): Logger {
  const at = (level: LogLevel) => (message: string) => {
    if (LOG_LEVELS.indexOf(level) < LOG_LEVELS.indexOf(lowest)) return;
    const time = new Date();
    const line = out.isTTY
      ? `${time.toTimeString().slice(0, 8)} ${LABELS[level]}${oneLine(message)}`
      : printableJson(JSON.stringify({ time, level, job, message }));
    out.write(`${line}\n`);
  };
  return { debug: at("debug"), info: at("info"), warn: at("warn"), error: at("error") };
}
