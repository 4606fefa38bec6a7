import type { JobView, Moment } from "../../src/server/api/answers.js";
import { ask } from "../api.js";
import { Chart } from "../chart.js";
import { h } from "../dom.js";
import { compact, duration } from "../format.js";

const SHOWN_MILLIS = 15 * 60_000;

/** The four charts at the head of the overview. */
export class Charts {
  private moments: Moment[] = [];
  private readonly throughput = new Chart(
    "Throughput",
    [
      { label: "read", tone: "teal" },
      { label: "written", tone: "violet" },
    ],
    compact,
  );
  private readonly lag = new Chart("Lag", [{ label: "still to read", tone: "amber" }], compact);
  private readonly delay = new Chart("Watermark delay", [{ label: "behind the clock", tone: "blue" }], duration);
  private readonly checkpoints = new Chart(
    "Checkpoints",
    [{ label: "to complete", tone: "green", bars: true }],
    duration,
  );
  readonly element = h(
    "div",
    { class: "charts" },
    [this.throughput, this.lag, this.delay, this.checkpoints].map(({ element }) => element),
  );

  async load({ startedAt, now }: JobView): Promise<void> {
    const added = await ask<Moment[]>("history", { after: this.moments.at(-1)?.at });
    const known = this.moments.filter(
      ({ at }) => at >= Math.max(startedAt, now - SHOWN_MILLIS) && !(at >= added[0]?.at),
    );
    this.moments = [...known, ...added];
  }

  show({ checkpoints, now }: JobView): void {
    const column = (name: keyof Moment): (number | undefined)[] => this.moments.map((moment) => moment[name]);
    const times = this.moments.map(({ at }) => at);
    const period = times.length > 1 ? `last ${duration(now - times[0])}` : "";
    const orElse = (name: keyof Moment, text: string): string =>
      this.moments.at(-1)?.[name] === undefined ? text : period;
    this.throughput.update(times, [column("readPerSecond"), column("writtenPerSecond")], "per second");
    this.lag.update(times, [column("lag")], orElse("lag", "not reported"));
    this.delay.update(times, [column("watermarkDelay")], orElse("watermarkDelay", "none yet"));
    const last = checkpoints.at(-1);
    this.checkpoints.update(
      checkpoints.map(({ completedAt }) => completedAt),
      [checkpoints.map(({ millis }) => millis)],
      last ? (now - last.completedAt < 1000 ? "just now" : `${duration(now - last.completedAt)} ago`) : "none yet",
    );
  }
}
