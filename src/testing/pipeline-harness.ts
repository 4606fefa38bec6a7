import { checkOptionNames } from "../base/options.js";
import type { Pipeline } from "../graph/pipeline.js";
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
import { checkPipeline, stepNamed } from "./swap.js";

/** A whole pipeline on a virtual clock. */
export interface PipelineHarness extends HarnessControls {
  /** Stands in for the source that is read under this name. */
  source<T = unknown>(name: string): HarnessInput<T>;
  /** What the `write`, `forEach` or `print` step of this name has been given. */
  sink<T = unknown>(name: string): HarnessOutput<T>;
  /** Takes a checkpoint, and starts again from its bytes: with new code, if `pipeline` is given. */
  restart(options?: RestartOptions & { readonly pipeline?: Pipeline }): Promise<void>;
}

/**
 * Like `harness`, for a whole pipeline. None of its sources and sinks is opened: the test stands in for them by name.
 * @example
 * const h = pipelineHarness(alerts, { options: { brokers: "unused" } });
 * await h.source("triggers").push(start);
 * await h.advanceClock("10m");
 * expect(h.sink("alerts").take()).toEqual([alert]);
 */
export function pipelineHarness(
  pipeline: Pipeline,
  settings: HostOptions & { readonly options?: unknown } = {},
): PipelineHarness {
  checkOptionNames("pipelineHarness", settings, ["options", ...HOST_OPTIONS]);
  const builder = (given: Pipeline) => () => checkPipeline("pipelineHarness", given).toGraph(settings.options);
  const testHost = testHostOf(builder(pipeline), settings);
  return withControls(testHost, {
    source: <T>(name: string) => inputOf<T>(testHost, stepNamed(testHost.graph, "read", name).name),
    sink: <T>(name: string) => outputOf<T>(testHost, stepNamed(testHost.graph, "write", name).name),
    async restart(changes: RestartOptions & { pipeline?: Pipeline } = {}) {
      checkOptionNames("restart", changes, ["pipeline", ...RESTART_OPTIONS]);
      await restartHost(testHost, changes, changes.pipeline && builder(changes.pipeline));
    },
  });
}
