export interface Lightning {
  timestamp: number;
  /** Any signed 64-bit integer. */
  power: bigint;
  strokeTheGround: boolean;
  coordinates: { longitude: number; latitude: number };
}
