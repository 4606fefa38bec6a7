import { show, usageError } from "../base/errors.js";
import type { Graph, Op, Shape, Step } from "./graph.js";
import { withOwnElements } from "./own-elements.js";
import { type Route, toRoute } from "./route.js";

/** Names become parts of stored keys, file names and Kafka ids. */
const MAX_NAME_LENGTH = 200;

export interface StepName {
  readonly name: string;
  readonly named: boolean;
  readonly kind: string;
}

export function checkName(what: string, name: unknown): string {
  if (
    typeof name === "string" &&
    name.trim() !== "" &&
    name.length <= MAX_NAME_LENGTH &&
    !/[\p{Cc}\p{Cs}]/u.test(name)
  ) {
    return name;
  }
  const rule = `text of 1 to ${MAX_NAME_LENGTH} characters, with no control characters`;
  throw usageError("BAD_NAME", `${what} must be ${rule}, but is ${show(name)}.`);
}

/** The name of a step that a transform adds around its main one. */
export function partOf(whole: StepName, part: string): StepName {
  return { ...whole, name: `${whole.name}/${part}` };
}

/** Collects steps, and gives each its name. */
export class GraphBuilder {
  private readonly steps: Step[] = [];
  private readonly routes: Route[] = [];
  private readonly names = new Set<string>();
  private readonly counts = new Map<string, number>();
  private prefix = "";
  private finished = false;

  constructor(private readonly pipelineName: string) {}

  /** True if every source so far ends. */
  get bounded(): boolean {
    return this.steps.every((step) => step.op !== "read" || step.shape.bounded);
  }

  /** A default name counts only the unnamed steps of its kind and scope, so adding other steps never shifts it. */
  name(kind: string, given: string | undefined): StepName {
    if (given !== undefined) {
      return { name: this.prefix + checkName(`The name of a ${kind} step`, given), named: true, kind };
    }
    const stem = this.prefix + kind;
    const count = (this.counts.get(stem) ?? 0) + 1;
    this.counts.set(stem, count);
    return { name: `${stem}-${count}`, named: false, kind };
  }

  /** A name that is made from one which has been checked, and so may be a little longer than the limit. */
  derivedName(kind: string, name: string): StepName {
    return { name: this.prefix + name, named: true, kind };
  }

  /** Puts `name` in front of the names of the steps that `build` adds. */
  scoped<Result>(name: string, build: () => Result): Result {
    const outer = this.prefix;
    this.prefix += `${checkName("The name given to apply", name)}/`;
    try {
      return build();
    } finally {
      this.prefix = outer;
    }
  }

  add(name: StepName, op: Op, inputs: readonly Step[], shape: Shape, description?: string): Step {
    if (this.finished) {
      throw usageError("GRAPH_FROZEN", `The step "${name.name}" was added after the pipeline's function had returned.`);
    }
    if (inputs.some((input) => this.steps[input.index] !== input)) {
      throw usageError("FOREIGN_STREAM", `The step "${name.name}" was given a stream of another pipeline.`);
    }
    if (this.names.has(name.name)) {
      throw usageError("DUPLICATE_NAME", `Two steps are named "${name.name}"; give one of them another name.`);
    }
    this.names.add(name.name);
    const indexes = Object.freeze(inputs.map((input) => input.index));
    const step = Object.freeze({ ...op, ...name, index: this.steps.length, description, inputs: indexes, shape });
    this.steps.push(step);
    return step;
  }

  route(given: readonly unknown[]): void {
    if (this.finished)
      throw usageError("GRAPH_FROZEN", "A route was added after the pipeline's function had returned.");
    this.routes.push(toRoute(given, this.routes));
  }

  finish(): Graph {
    this.finished = true;
    if (!this.steps.some((step) => step.op === "read")) {
      throw usageError("NO_SOURCE", `The pipeline "${this.pipelineName}" reads nothing; start it with p.read(source).`);
    }
    return Object.freeze({
      name: this.pipelineName,
      bounded: this.bounded,
      steps: Object.freeze(withOwnElements(this.steps)),
      routes: Object.freeze(this.routes),
    });
  }
}
