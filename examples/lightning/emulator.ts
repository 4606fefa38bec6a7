import { randomBytes } from "node:crypto";
import { type PipelineBuilder, sequence } from "millrace";
import type { Lightning } from "./lightning.js";
import type { Options } from "./options.js";

/** What a detector might report at this time. */
export const randomLightning = (timestamp: number): Lightning => ({
  timestamp,
  power: randomBytes(8).readBigInt64BE(),
  strokeTheGround: Math.random() < 0.5,
  coordinates: { longitude: Math.random() * 360 - 180, latitude: (Math.asin(Math.random() * 2 - 1) * 180) / Math.PI },
});

/** Random reports, numbered from 0. It stops at either limit, since it would keep the job from ending. */
export function emulate(p: PipelineBuilder, { emulator, kafka }: Options) {
  const limit = Math.min(emulator.limit ?? Infinity, kafka.limit ?? Infinity);
  return (
    p
      .read(sequence({ every: emulator.every, to: limit < Infinity ? limit : undefined }), {
        name: "emulator",
        maxDelay: 0,
      })
      // Turned off, it still ticks, so that a job with no other source stays up to serve its rows.
      .filter(() => emulator.enabled)
      .map((number, { timestamp }) => ({ number: BigInt(number), report: randomLightning(timestamp) }))
  );
}
