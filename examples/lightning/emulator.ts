import { randomBytes } from "node:crypto";
import type { Lightning } from "./lightning.js";

/** What a detector might report at this time. */
export const randomLightning = (timestamp: number): Lightning => ({
  timestamp,
  power: randomBytes(8).readBigInt64BE(),
  strokeTheGround: Math.random() < 0.5,
  coordinates: { longitude: Math.random() * 360 - 180, latitude: Math.random() * 180 - 90 },
});
