// Finds a step that changes an object which something else also reads. An object is shared once it has been given to a
// step that is not below the last one to get it: another branch, or the same step again for another window or pair.
import { MillraceError, show } from "../base/errors.js";
import { downstreamOf, type Graph, type Step } from "../graph/graph.js";

/** How many fields and items of one element are looked at. It keeps a large side input from being read for each. */
const MAX_PARTS = 2000;

interface Trail {
  lastStep: Step;
  sharedWith: [Step, Step] | undefined;
  changedBy: Step | undefined;
}

function partsOf(object: object): unknown[] {
  if (object instanceof Date) return [object.getTime()];
  const isCollection = object instanceof Map || object instanceof Set;
  if (!isCollection && !Array.isArray(object) && !(object instanceof Uint8Array)) {
    // Descriptors, so that no getter runs.
    return Object.entries(Object.getOwnPropertyDescriptors(object)).flatMap(([name, { value }]) => [name, value]);
  }
  const parts: unknown[] = [isCollection ? object.size : object.length];
  for (const item of object as Iterable<unknown>) {
    if (object instanceof Map) parts.push(...(item as unknown[]));
    else parts.push(item);
    if (parts.length > MAX_PARTS) break;
  }
  return parts;
}

export class ElementWatch {
  private readonly trails = new WeakMap<object, Trail>();
  private readonly below: Set<number>[];

  constructor(
    graph: Graph,
    private readonly onFault: (error: MillraceError) => void,
  ) {
    this.below = graph.steps.map(({ index }) => downstreamOf(graph, [index]));
  }

  /** Notes that `step` is given `value`. Call the result when the step is done with it. */
  lend(step: Step, value: unknown): () => void {
    const before = new Map<object, unknown[]>();
    const waiting = [value];
    for (let i = 0; i < waiting.length && i < MAX_PARTS; i++) {
      const object = waiting[i];
      if (typeof object !== "object" || object === null || before.has(object)) continue;
      const parts = partsOf(object);
      before.set(object, parts);
      for (const part of parts) waiting.push(part);
      this.visit(step, object);
    }
    return () => {
      for (const [object, parts] of before) {
        const now = partsOf(object);
        if (now.length === parts.length && now.every((part, i) => Object.is(part, parts[i]))) continue;
        const trail = this.trails.get(object) as Trail;
        trail.changedBy ??= step;
        this.judge(object, trail);
      }
    };
  }

  private visit(step: Step, object: object): void {
    const trail = this.trails.get(object);
    if (!trail) {
      this.trails.set(object, { lastStep: step, sharedWith: undefined, changedBy: undefined });
      return;
    }
    const { lastStep } = trail;
    if (lastStep.index === step.index || !this.below[lastStep.index].has(step.index)) {
      trail.sharedWith ??= [lastStep, step];
    }
    trail.lastStep = step;
    this.judge(object, trail);
  }

  private judge(object: object, { changedBy, sharedWith }: Trail): void {
    if (!changedBy || !sharedWith) return;
    const other = sharedWith.find(({ index }) => index !== changedBy.index);
    const reader = other ? `the step "${other.name}" also reads` : "it is given more than once";
    this.onFault(
      new MillraceError(
        "ELEMENT_CHANGED",
        `The step "${changedBy.name}" changed an element that ${reader}: ${show(object)}. Change a copy instead.`,
      ),
    );
  }
}
