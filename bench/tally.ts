// Every engine turns each output into a whole number and adds them up. java/Tally.java does the same.
import { readFileSync } from "node:fs";

export const MODULUS = 1_000_000_007;

/** What a run prints as its last line. */
export interface Measurement {
  readonly records: number;
  readonly outputs: number;
  readonly checksum: number;
  readonly seconds: number;
  /** Of the whole process, start-up included. */
  readonly cpuSeconds: number;
  /** Resident. It is 0 where the system doesn't tell. */
  readonly peakBytes: number;
}

export class Tally {
  outputs = 0;
  private total = 0;

  add(output: number): void {
    this.outputs++;
    this.total += output;
    if (this.total > 2 ** 52) this.total %= MODULUS;
  }

  get checksum(): number {
    return this.total % MODULUS;
  }
}

/** A row as a number. It mixes the fields, so that the right values in the wrong rows don't add up to the same. */
export function digest(a: number, b: number, c: number): number {
  return Math.imul(Math.imul(Math.imul(a, 0x2545f491) ^ b, 0x1b873593) ^ c, 0x2f0b4c47) >>> 2;
}

export function report(result: Omit<Measurement, "cpuSeconds" | "peakBytes">, inChildren = false): void {
  const { userCPUTime, systemCPUTime, maxRSS } = process.resourceUsage();
  const usage = { cpuSeconds: (userCPUTime + systemCPUTime) / 1e6, peakBytes: maxRSS * 1024 };
  if (inChildren) Object.assign(usage, { cpuSeconds: usage.cpuSeconds + cpuOfChildren(), peakBytes: 0 });
  console.log(JSON.stringify({ ...result, ...usage }));
}

/** Seconds used by the processes that have ended, and by theirs. Only Linux tells. */
function cpuOfChildren(): number {
  if (process.platform !== "linux") return 0;
  const fields = readFileSync("/proc/self/stat", "latin1").split(") ")[1].split(" ");
  return (Number(fields[13]) + Number(fields[14])) / 100;
}
