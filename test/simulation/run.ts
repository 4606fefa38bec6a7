// Runs one scenario: the real job, coordinator, workers, exchange and outboxes, in this thread and in virtual time.

import { setImmediate } from "node:timers/promises";
import type { MillraceError } from "../../src/base/errors.js";
import { HostedJob } from "../../src/host/job/hosted-job.js";
import type { Job, RunOptions } from "../../src/host/job/job.js";
import { EmbeddedExecution } from "../../src/runners/embedded/embedded-execution.js";
import { describeStall } from "./describe.js";
import { faultsOf } from "./model.js";
import type { Resolved } from "./pipeline.js";
import { graphOf, resolve } from "./pipeline.js";
import { platformOf } from "./platform.js";
import type { ClockEvent, LifePlan, Scenario } from "./scenario.js";
import { INJECTED } from "./scenario.js";
import { isAllRead } from "./sources.js";
import { Life, World } from "./world.js";

/** Far more than any scenario needs. */
const MAX_TASKS = 150_000;
const MAX_REAL_MILLIS = 120_000;
const DRAIN_POLL_MILLIS = 40;

export interface Verdict {
  /** Empty if all was right. */
  readonly faults: readonly string[];
  readonly tasks: number;
  readonly lives: number;
  /** Equal for two runs that did the same. */
  readonly digest: string;
}

function startJob(life: Life, resolved: Resolved): Job {
  const { world, plan } = life;
  const say = (message: string): void => world.note(`log: ${message}`);
  const options: RunOptions = {
    ...{ workers: plan.workers, checkpointEvery: plan.checkpointEvery },
    state: world.scenario.durable ? "simulated" : undefined,
    guarantee: plan.eager ? "at-least-once" : "exactly-once",
    allowRepeats: world.scenario.lives.some(({ rollsBack }) => rollsBack),
    restart: { attempts: 100, delay: 10, maxDelay: 50 },
    log: { debug: say, info: say, warn: say, error: say },
  };
  return new HostedJob(options, {
    ...{ clock: life.clock, hasTables: true },
    load: async () => ({ graph: graphOf(resolved, life), url: new URL("simulated:") }),
    execute: (assignment) => new EmbeddedExecution(assignment, platformOf(life)),
  });
}

/** Returns true if the job has come to the end of its input. */
async function live(world: World, plan: LifePlan, resolved: Resolved): Promise<boolean> {
  const { scheduler, scenario } = world;
  let isFinished = false;
  const life: Life = new Life(world, plan, () => {
    const how = plan.end?.how as "crash" | "stop" | "cancel";
    world.note(how);
    if (how === "crash") life.isDead = true;
    else job[how]();
  });
  world.note(`start with ${plan.workers} workers`);
  const job = startJob(life, resolved);
  job.done
    .then(({ outcome }) => {
      world.note(outcome);
      isFinished = outcome !== "stopped" && outcome !== "cancelled";
    })
    .catch((error: Error) => {
      world.note(`failed: ${error.message}`);
      if ((error as MillraceError).code !== INJECTED) world.violations.push(`the job failed: ${error.stack}`);
    })
    .finally(() => {
      life.isDead = true;
    });
  const drainOnceRead = (): void =>
    void (isAllRead(world) ? job.drain() : life.later(DRAIN_POLL_MILLIS, drainOnceRead));
  if (scenario.sources.some(({ kind }) => kind === "endless" || kind === "grows"))
    life.later(DRAIN_POLL_MILLIS, drainOnceRead);
  const giveUpAt = performance.now() + MAX_REAL_MILLIS;
  await setImmediate();
  while (!life.isDead) {
    life.passes("task");
    if (scheduler.tasksRun < MAX_TASKS && performance.now() < giveUpAt && (await scheduler.step())) continue;
    world.violations.push(...describeStall(job.metrics()));
    life.isDead = true;
  }
  return isFinished;
}

function moveClock(world: World, { kind, by }: ClockEvent): void {
  world.note(`clock: ${kind} of ${by} ms`);
  if (kind === "skew") world.skew += by;
  else if (kind === "sleep") world.slept += by;
  else world.scheduler.now += by;
}

export async function runScenario(scenario: Scenario, trace?: (line: string) => void): Promise<Verdict> {
  const resolved = resolve(scenario) as Resolved;
  const world = new World(scenario, trace);
  const { scheduler, violations } = world;
  for (const event of scenario.clockEvents) scheduler.at(event.at, () => moveClock(world, event));
  const onUnhandled = (error: Error): void => void violations.push(`nothing handled this: ${error?.stack}`);
  process.on("unhandledRejection", onUnhandled);
  let [lives, earlier] = [0, world.store.copy()];
  for (let isFinished = false; !isFinished && violations.length === 0; lives++) {
    // The last life is run again if the disk has failed under it.
    const plan = scenario.lives[Math.min(lives, scenario.lives.length - 1)];
    scheduler.now += plan.downtime;
    if (plan.rollsBack) world.store = earlier;
    earlier = world.store.copy();
    isFinished = await live(world, plan, resolved);
  }
  process.off("unhandledRejection", onUnhandled);
  const faults = violations.length > 0 ? violations : await faultsOf(world, resolved);
  const rows = Array.from(world.ledgers.values(), (ledger) => ledger.rows.length);
  return { faults, tasks: scheduler.tasksRun, lives, digest: [scheduler.now, world.random.bits(), ...rows].join() };
}
