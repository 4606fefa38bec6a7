// What outlives a crash: time, the store, the servers. And one life of the job's process in it.

import type { Clock } from "../../src/base/clock.js";
import { sleep } from "../../src/base/clock.js";
import { MemoryStore } from "../../src/storage/memory/memory-store.js";
import { Random } from "./random.js";
import type { LifePlan, Moment, Scenario } from "./scenario.js";
import { Scheduler } from "./scheduler.js";
import type { Ledger } from "./sinks.js";

const EPOCH = 1_800_000_000_000;

export class World {
  readonly scheduler = new Scheduler();
  readonly random: Random;
  store = new MemoryStore();
  /** By the name of the sink. */
  readonly ledgers = new Map<string, Ledger>();
  /** What has been seen to go wrong on the way. */
  readonly violations: string[] = [];
  /** How far the system clock is from the true time, and how long the machine has slept. */
  skew = 0;
  slept = 0;
  private faultsLeft: number;

  constructor(
    readonly scenario: Scenario,
    readonly trace?: (line: string) => void,
  ) {
    this.random = new Random(scenario.seed);
    this.faultsLeft = scenario.faults;
  }

  /** How long something takes that usually takes about `usual` milliseconds. Now and then, it stalls. */
  latency(usual: number): number {
    const { random } = this;
    return random.chance(this.scenario.stalls) ? random.scale(10, 500) : usual * 2 * random.fraction();
  }

  /** True now and then, a few times in all. */
  isUnlucky(): boolean {
    return this.faultsLeft > 0 && this.random.chance(0.05) && this.faultsLeft-- > 0;
  }

  ledger(sink: string): Ledger {
    if (!this.ledgers.has(sink)) this.ledgers.set(sink, { rows: [], writers: new Map() });
    return this.ledgers.get(sink) as Ledger;
  }

  note(event: string): void {
    this.trace?.(`${this.scheduler.now.toFixed(1).padStart(10)} ${event}`);
  }
}

export class Life {
  isDead = false;
  readonly clock: Clock;
  /** How many of the moments that `plan.end` counts have passed. */
  private moments = 0;

  constructor(
    readonly world: World,
    readonly plan: LifePlan,
    private readonly onEnd: () => void,
  ) {
    const { scheduler, random, scenario } = world;
    const monotonic = (): number => {
      // Work takes time, so slices end at any point, and the clock moves in the middle of a checkpoint.
      scheduler.now += scenario.workMillis * random.fraction();
      return scheduler.now;
    };
    this.clock = {
      monotonic,
      wall: () => Math.floor(EPOCH + scheduler.now + world.slept + world.skew),
      sinceBoot: () => scheduler.now + world.slept,
      soon: (task) => this.later(world.latency(0.1), task),
      after: (millis, task) => this.later(Math.max(millis, 1) + world.latency(0.5), task),
    };
  }

  later(millis: number, task: () => void): () => void {
    const { scheduler } = this.world;
    return scheduler.at(scheduler.now + millis, task, this);
  }

  /** It rejects if `signal` is aborted first. */
  wait(millis: number, signal?: AbortSignal): Promise<void> {
    if (signal) return sleep(this.clock, millis, signal);
    return new Promise((resolve) => this.later(millis, resolve));
  }

  /**
   * A request to a store or a server. The process may die, or the request fail, before its effect or after it. If it
   * `outlives` the process, its effect can come after the crash.
   */
  request<T>(moment: Moment, effect: () => T, how: { error?: () => Error; outlives?: boolean } = {}): Promise<T> {
    const { world } = this;
    const { scheduler, scenario } = world;
    return new Promise((resolve, reject) => {
      const fault = how.error && world.isUnlucky() ? how.error() : undefined;
      const arrive = (): void => {
        let answer = (): void => reject(fault);
        try {
          const result = !fault || world.random.chance(0.5) ? effect() : undefined;
          if (!fault) answer = () => resolve(result as T);
        } catch (error) {
          answer = () => reject(error);
        }
        this.passes(moment, fault ? "has failed" : "is done");
        this.later(world.latency(scenario.ioMillis), answer);
      };
      this.passes(moment, "begins");
      scheduler.at(scheduler.now + world.latency(scenario.ioMillis), arrive, how.outlives ? undefined : this);
    });
  }

  /** The life ends at one of these, as its plan says. */
  passes(moment: Moment, what?: string): void {
    if (this.isDead) return;
    if (what) this.world.note(`${moment} ${what}`);
    const { end } = this.plan;
    if (end?.at === moment && ++this.moments === end.count) this.later(0, this.onEnd);
  }
}
