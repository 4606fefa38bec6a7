/** A seeded stream of numbers (splitmix32). All of the simulation's chance comes from these. */
export class Random {
  private state: number;

  constructor(seed: number) {
    this.state = seed | 0;
    this.state = this.bits();
  }

  bits(): number {
    this.state = (this.state + 0x9e3779b9) | 0;
    let z = Math.imul(this.state ^ (this.state >>> 16), 0x21f0aaad);
    z = Math.imul(z ^ (z >>> 15), 0x735a2d97);
    return (z ^ (z >>> 15)) >>> 0;
  }

  /** From 0 up to, but not including, 1. */
  fraction(): number {
    return this.bits() / 2 ** 32;
  }

  /** Both ends included. */
  int(low: number, high: number): number {
    return low + (this.bits() % (high - low + 1));
  }

  /** Small and large values are alike in number. */
  scale(low: number, high: number): number {
    return low * (high / low) ** this.fraction();
  }

  chance(probability: number): boolean {
    return this.fraction() < probability;
  }

  pick<T>(choices: readonly T[]): T {
    return choices[this.bits() % choices.length];
  }
}
