import { pipeline, sequence } from "millrace";
import { z } from "zod";
import { randomLightning } from "./emulator.js";
import { countStrikes } from "./strikes.js";

const Options = z.object({
  window: z.object({ seconds: z.int().positive().default(60) }).prefault({}),
  emulator: z
    .object({ every: z.union([z.number(), z.string()]).default("2s"), limit: z.int().positive().optional() })
    .prefault({}),
});

export default pipeline("lightning", { options: Options }, (p, { window, emulator }) => {
  p.read(sequence({ to: emulator.limit, every: emulator.every }), { maxDelay: 0 })
    .map((_, { timestamp }) => randomLightning(timestamp))
    .apply(countStrikes(window.seconds))
    .print();
});
