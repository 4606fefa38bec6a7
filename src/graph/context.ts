import type { Metrics } from "./metrics.js";
import type { ElementContext } from "./sink.js";
import type { Origin } from "./source.js";

/** The second argument of a step's function. It is valid only during the call. */
export interface Context extends ElementContext {
  readonly metrics: Metrics;
}

export interface KeyedContext<K> extends Context {
  readonly key: K;
}

/** A record that could not be decoded or written, or that made a stateless step throw. */
export interface Failure {
  readonly step: string;
  readonly error: Error;
  /** Known up to the first grouping, for sources that can tell. */
  readonly origin: Origin | undefined;
  /** The record as the source read it, where that is known, or else the element that the step was given. */
  readonly input: unknown;
}

/** An element that came after its window had closed. */
export interface LateElement {
  readonly step: string;
  readonly value: unknown;
  readonly key: unknown;
  readonly timestamp: number;
  readonly watermark: number;
}

export type NotText = "A bare string would come out letter by letter: return [text] instead";

/** What a handler returns: nothing, or its outputs. The compiler's message shows `Hint` only if it is passed in. */
export type Outputs<U, Hint extends NotText> =
  | (Iterable<U> & { readonly charAt?: Hint })
  | undefined
  // biome-ignore lint/suspicious/noConfusingVoidType: a handler with no outputs needs no return statement
  | void;
