import { checkChoice, checkOptionNames } from "../base/options.js";
import {
  type HarnessControls,
  type HarnessInput,
  type HarnessOutput,
  HOST_OPTIONS,
  type HostOptions,
  inputOf,
  outputOf,
  RESTART_OPTIONS,
  type RestartOptions,
  restartHost,
  testHostOf,
  withControls,
} from "./controls.js";
import { graphAround, inputName, OUTPUT, type Transform } from "./transform-graph.js";

export interface HarnessOptions extends HostOptions {
  /** Whether the transform is told that its input ends: for all inputs, or for each. False unless set. */
  readonly bounded?: boolean | readonly boolean[];
}

/** A transform on a virtual clock. `push` and `pushAll` go to its first input. */
export interface Harness<Inputs extends unknown[], Output>
  extends HarnessControls,
    HarnessInput<Inputs[0]>,
    HarnessOutput<Output> {
  /** One for each parameter of the transform. */
  readonly inputs: { readonly [Index in keyof Inputs]: HarnessInput<Inputs[Index]> };
  /** Takes a checkpoint, and starts again from its bytes: with new code, if `transform` is given. */
  restart<NewInputs extends unknown[] = Inputs, NewOutput = Output>(
    options?: RestartOptions & { readonly transform?: Transform<NewInputs, NewOutput> },
  ): Promise<Harness<NewInputs, NewOutput>>;
}

/**
 * Runs a transform on the real kernel, with a virtual clock that starts at 0 and a watermark that only the test moves.
 * @example
 * const h = harness(alertOnSilence);
 * await h.push(start, 0);
 * await h.advanceClock("10m");
 * expect(h.take()).toEqual([alert]);
 */
export function harness<Inputs extends unknown[], Output>(
  transform: Transform<Inputs, Output>,
  options: HarnessOptions = {},
): Harness<Inputs, Output> {
  checkOptionNames("harness", options, ["bounded", ...HOST_OPTIONS]);
  const { bounded = false } = options;
  const length = Math.max(transform?.length ?? 0, Array.isArray(bounded) ? bounded.length : 1, 1);
  const ends = Array.from({ length }, (_, index) =>
    checkChoice("The bounded of harness", Array.isArray(bounded) ? (bounded[index] ?? false) : bounded, [true, false]),
  );
  // It reads p.failures only for the test to see them, so state that can't be stored is still an error.
  const testHost = testHostOf(graphAround(transform, ends), options, true);
  const inputs = ends.map((_, index) => inputOf(testHost, inputName(index)));
  const result: object = withControls(testHost, {
    inputs,
    push: inputs[0].push,
    pushAll: inputs[0].pushAll,
    ...outputOf(testHost, OUTPUT),
    async restart(changes: RestartOptions & { transform?: Transform<Inputs, Output> } = {}) {
      checkOptionNames("restart", changes, ["transform", ...RESTART_OPTIONS]);
      await restartHost(testHost, changes, changes.transform && graphAround(changes.transform, ends));
      return result;
    },
  });
  return result as Harness<Inputs, Output>;
}
