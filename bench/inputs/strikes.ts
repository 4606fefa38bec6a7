import { type Random, START } from "./random.js";

/** 1,000 records per second of event time, less than 2 s out of order. */
function fields(random: Random, index: number, wide: boolean): (string | number | bigint | boolean)[] {
  const half = (): bigint => BigInt(random.below(2 ** 32));
  return [
    START + index - random.below(2000),
    wide ? BigInt.asIntN(64, (half() << 32n) | half()) : random.below(1e9),
    random.next() < 0.5,
    (random.next() * 360 - 180).toFixed(4),
    (random.next() * 180 - 90).toFixed(4),
  ];
}

export function strikeJson(random: Random, index: number, wide: boolean): string {
  const [timestamp, power, ground, longitude, latitude] = fields(random, index, wide);
  const coordinates = `{"longitude":${longitude},"latitude":${latitude}}`;
  return `{"timestamp":${timestamp},"power":${power},"strokeTheGround":${ground},"coordinates":${coordinates}}`;
}

export function strikeCsv(random: Random, index: number): string {
  const header = index === 0 ? "timestamp,power,strokeTheGround,longitude,latitude\n" : "";
  return header + fields(random, index, false).join();
}
