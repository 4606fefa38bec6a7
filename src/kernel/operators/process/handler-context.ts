import type { Metrics } from "../../../graph/metrics.js";
import type { CoreContext } from "../../../graph/process.js";
import { GLOBAL_WINDOW, ONLY_PANE, type Pane, type Window } from "../../../time/window.js";
import type { Layout } from "./layout.js";

function byName<T extends { name: string }>(parts: readonly T[]): Record<string, T> {
  return Object.freeze(Object.fromEntries(parts.map((part) => [part.name, part])));
}

/** The one context of a step, which moves from call to call. */
export class HandlerContext implements CoreContext {
  key: unknown = undefined;
  timestamp = Number.NaN;
  window: Window = GLOBAL_WINDOW;
  pane: Pane = ONLY_PANE;
  tag: string | undefined = undefined;
  watermark = Number.NaN;
  now = Number.NaN;
  readonly state: CoreContext["state"];
  readonly timers: CoreContext["timers"];
  readonly #layout: Layout;

  constructor(
    layout: Layout,
    readonly metrics: Metrics,
    readonly emit: CoreContext["emit"],
    readonly late: CoreContext["late"],
  ) {
    this.#layout = layout;
    this.state = byName(layout.slots);
    this.timers = byName(layout.timers);
  }

  get forgotten(): number {
    const { cache, group } = this.#layout.scope;
    return cache.progress.forgottenIn(group);
  }

  forget(time: number): void {
    const { cache, group } = this.#layout.scope;
    cache.progress.forget(group, time);
  }

  hold(time: number): void {
    const { scope, holdColumn } = this.#layout;
    scope.write()[holdColumn] = time === Infinity ? undefined : time;
  }
}
