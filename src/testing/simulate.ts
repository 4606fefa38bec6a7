import { MillraceError, show, toError } from "../base/errors.js";
import { checkFunction, checkInteger, checkOptionNames } from "../base/options.js";
import type { Graph, ReadOp, Step } from "../graph/graph.js";
import { Intake } from "../kernel/intake.js";
import { type Duration, toMillis } from "../time/duration.js";
import { lacking, lastPanes } from "./final-result.js";
import { describeSchedule, nextWorkers, PLAIN, plainFor, randomSchedule, type Schedule, simpler } from "./schedule.js";
import { stepNamed } from "./swap.js";
import type { TestElement } from "./test-element.js";
import { type Action, TestHost } from "./test-host.js";
import { graphAround, inputName, OUTPUT, type Transform } from "./transform-graph.js";

const PATIENCE_MILLIS = 10_000;

export interface SimulateOptions<T, U> {
  /** The same seed gives the same schedules. 0 unless set. */
  readonly seed?: number;
  /** How many schedules are tried. 50 unless set. */
  readonly runs?: number;
  /** An element's event time. Unless given, it is its index in the input. */
  readonly timestamp?: (value: T) => number;
  /** If given, the watermark follows the timestamps at this distance. Otherwise it waits for the end. */
  readonly maxDelay?: Duration;
  /** The furthest that the clock jumps at once, at any moment. 1 hour unless set; with 0 it stands still. */
  readonly clock?: Duration;
  /** What must be the same in every run, in any order. Unless given: the values, less panes that later ones replace. */
  readonly final?: (elements: TestElement<U>[]) => readonly unknown[];
}

/** What `simulate` rejects with. Its code is RESULT_DIFFERS. */
export interface SimulationError extends MillraceError {
  /** The smallest that it found. */
  readonly schedule: Schedule;
  /** What the plain run gave and this one didn't. */
  readonly missing: readonly unknown[];
  readonly unexpected: readonly unknown[];
}

interface Trial<T> {
  readonly build: () => Graph;
  readonly values: readonly T[];
  readonly timestamps: readonly number[];
  readonly maxDelay: number;
}

async function runUnder(
  schedule: Schedule,
  { build, values, timestamps, maxDelay }: Trial<unknown>,
): Promise<TestHost> {
  let { workers } = schedule;
  const memory = schedule.tinyMemory ? 1 : Infinity;
  const testHost = new TestHost({
    build,
    strict: true,
    keepsCalls: true,
    workers,
    memory,
    patience: PATIENCE_MILLIS,
    storesEagerly: schedule.tinyMemory,
  });
  const source = inputName(0);
  const actions: Action[] = [];
  let [start, split] = [0, 0];
  // The real intake decides where watermarks fall, and the host carries out what it sends.
  const intake = new Intake(
    { ...(testHost.graph.steps[0] as Step<ReadOp>), watermarks: { maxDelay, maxAhead: Infinity, idle: Infinity } },
    {
      send: (sent) =>
        void actions.push(
          typeof sent === "number"
            ? { type: "watermark", sources: [source], time: sent }
            : { type: "push", source, values: sent.values, timestamps: [...sent.timestamps], split: split++ },
        ),
      fail: ({ error }) => {
        throw error;
      },
    },
  );
  const progress = intake.watermarks.add();
  const events: Schedule["events"] = [...schedule.events, { after: values.length, type: "batch" }];
  for (const { after, type, clock = 0, slices = 0 } of events) {
    const batch = { values: values.slice(start, after), timestamps: timestamps.slice(start, after), position: after };
    start = after;
    intake.accept(progress, batch, 0);
    intake.advance(0);
    for (const action of actions.splice(0)) await testHost.act(action);
    if (type === "checkpoint") await testHost.checkpoint({ by: clock, after: slices });
    else if (type === "crash") await testHost.crash();
    else if (type === "rescale") {
      workers = nextWorkers(workers);
      await testHost.restart({ workers }, 0);
    }
    if (clock > 0 && type !== "checkpoint") await testHost.act({ type: "clock", by: clock, jumps: true });
  }
  await testHost.act({ type: "watermark", sources: [source], time: Infinity });
  return testHost;
}

function resultOf<U>(
  testHost: TestHost,
  final: SimulateOptions<never, U>["final"],
): { values: U[]; compared: unknown[] } {
  const all = testHost.outputOf(OUTPUT).peek() as TestElement<U>[];
  const values = (stepNamed(testHost.graph, "write", OUTPUT).shape.repeatsOf ? lastPanes(all) : all).map(
    ({ value }) => value,
  );
  const failures = testHost.failures.peek().map(({ step, input }) => ({ failedIn: step, input }));
  const late = testHost.late.peek().map(({ step, value }) => ({ lateFor: step, value }));
  return { values, compared: [...(final ? final(all) : values), ...failures, ...late] };
}

function differs(schedule: Schedule, missing: unknown[], unexpected: unknown[], cause?: Error): SimulationError {
  const how = cause ? `it fails. ${cause.message}` : `it lacks ${show(missing)} and has ${show(unexpected)} instead.`;
  const message = `The result depends on how the job is run. With ${describeSchedule(schedule)}, ${how}`;
  return Object.assign(new MillraceError("RESULT_DIFFERS", message, { cause }), { schedule, missing, unexpected });
}

/**
 * Runs a transform on `input` plainly, then under other batchings, worker counts, crashes, memory budgets and clocks. It
 * resolves to the plain run's result if all agree, and rejects with the smallest schedule that differs otherwise.
 * @example expect(await simulate(totalPerUser, orders, { seed: 1 })).toEqual([30, 12]);
 */
export async function simulate<T, U>(
  transform: Transform<[T], U>,
  input: Iterable<NoInfer<T>>,
  options: SimulateOptions<NoInfer<T>, U> = {},
): Promise<U[]> {
  checkOptionNames("simulate", options, ["seed", "runs", "timestamp", "maxDelay", "clock", "final"]);
  const { timestamp, final } = options;
  const seed = checkInteger("The seed of simulate", options.seed ?? 0, -Number.MAX_SAFE_INTEGER);
  const runs = checkInteger("The runs of simulate", options.runs ?? 50, 1);
  if (timestamp !== undefined) checkFunction("The timestamp of simulate", timestamp);
  if (final !== undefined) checkFunction("The final of simulate", final);
  const maxJump = toMillis(options.clock ?? "1h", "The clock of simulate");
  const values = [...input];
  const trial: Trial<T> = {
    build: graphAround(transform, [true]),
    values,
    timestamps: values.map((value, index) => (timestamp ? timestamp(value) : index)),
    maxDelay: options.maxDelay === undefined ? Infinity : toMillis(options.maxDelay, "The maxDelay of simulate"),
  };
  const plain = resultOf(await runUnder(PLAIN, trial), final);

  async function faultOf(schedule: Schedule): Promise<SimulationError | undefined> {
    try {
      const { compared } = resultOf(await runUnder(schedule, trial), final);
      const reference = plainFor(schedule);
      const right = reference.events.length > 0 ? resultOf(await runUnder(reference, trial), final) : plain;
      const [missing, unexpected] = [lacking(right.compared, compared), lacking(compared, right.compared)];
      return missing.length + unexpected.length > 0 ? differs(schedule, missing, unexpected) : undefined;
    } catch (error) {
      return differs(schedule, [], [], toError(error));
    }
  }

  async function smallest(fault: SimulationError): Promise<SimulationError> {
    for (const schedule of simpler(fault.schedule)) {
      const smaller = await faultOf(schedule);
      if (smaller) return smallest(smaller);
    }
    return fault;
  }

  for (let run = 0; run < runs; run++) {
    const fault = await faultOf(randomSchedule(seed, run, values.length, maxJump));
    if (fault) throw await smallest(fault);
  }
  return plain.values;
}
