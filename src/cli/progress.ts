import { oneLine } from "../base/printable.js";
import type { Job } from "../host/job/job.js";
import { describeCounts, describeElapsed, grouped, recordsRead } from "./summary.js";

const REDRAW_MILLIS = 500;
const ERASE_LINE = "\x1b[2K";

/** Keeps one line of figures at the foot of a terminal, until the function that it returns is called. */
export function showProgress(job: Job): () => void {
  const { stderr, stdout } = process;
  if (!stderr.isTTY || process.env.TERM === "dumb") return () => {};
  const draw = stderr.write.bind(stderr);
  let shown = false;
  let midLine = false;
  let last = { at: Date.now(), read: 0 };

  function erase(): void {
    if (shown) draw(ERASE_LINE);
    shown = false;
  }

  // Results and logs share the terminal with the line, whoever writes them, so it makes way for each write.
  const restores = (stdout.isTTY ? [stderr, stdout] : [stderr]).map((stream) => {
    const { write } = stream;
    stream.write = (...parts: [string | Uint8Array, ...unknown[]]): boolean => {
      erase();
      const end = parts[0].at(-1);
      if (end !== undefined) midLine = end !== "\n" && end !== 10;
      return Reflect.apply(write, stream, parts);
    };
    return () => Object.assign(stream, { write });
  });

  const timer = setInterval(() => {
    const metrics = job.metrics();
    const now = { at: Date.now(), read: recordsRead(metrics) };
    const rate = (1000 * Math.max(0, now.read - last.read)) / Math.max(1, now.at - last.at);
    last = now;
    if (midLine) return;
    const elapsed = describeElapsed(now.at - metrics.startedAt);
    const line = `${metrics.name} ${metrics.status}, ${elapsed}: ${describeCounts(metrics)}, ${grouped(rate)} a second`;
    draw(`${ERASE_LINE}${oneLine(line).slice(0, (stderr.columns || 80) - 1)}\r`);
    shown = true;
  }, REDRAW_MILLIS).unref();

  return () => {
    clearInterval(timer);
    erase();
    for (const restore of restores) restore();
  };
}
