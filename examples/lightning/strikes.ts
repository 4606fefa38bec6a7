import { afterCount, afterWatermark, count, fixed, type Stream } from "millrace";
import type { Lightning } from "./lightning.js";

/** Each ground strike gives its window's count so far, and the end of the window gives the final one. */
export const countStrikes = (seconds: number) => (reports: Stream<Lightning>) =>
  reports
    .filter((lightning) => lightning.strokeTheGround)
    .window(fixed(seconds * 1000), { trigger: afterWatermark({ early: afterCount(1) }) })
    .combine(count())
    .map((strikes, { window, pane }) => ({ strikes, from: window.start, to: window.end, final: pane.last }));
