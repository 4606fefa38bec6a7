import { MillraceError } from "../base/errors.js";

const MAX_PATH = 200;

/** Thrown inside the writer. Each level adds its step as it unwinds, so a path costs nothing until there is a failure. */
export class Refusal {
  private readonly problem: string;
  private readonly culprit: unknown;
  private readonly trail: { container: object; step: string | number }[] = [];

  constructor(problem: string, culprit?: unknown) {
    this.problem = problem;
    this.culprit = culprit;
  }

  /** Adds a field name or a position to `thrown`, if it is a refusal. */
  static within(thrown: unknown, container: object, step: string | number): unknown {
    if (thrown instanceof Refusal) thrown.trail.unshift({ container, step });
    return thrown;
  }

  toError(): MillraceError {
    // A cycle is noticed some turns after it closed. Name the first field that points back.
    const containers = [...this.trail.map(({ container }) => container), this.culprit];
    const repeat = containers.findIndex((container, index) => containers.indexOf(container) < index);
    let path = "";
    for (const { step } of repeat < 0 ? this.trail : this.trail.slice(0, repeat)) {
      if (typeof step === "number") path += `[${step}]`;
      else if (!/^[\p{L}_$][\p{L}\p{N}_$]*$/u.test(step)) path += `[${JSON.stringify(step.slice(0, MAX_PATH))}]`;
      else path += path === "" ? step : `.${step}`;
    }
    const subject = path === "" ? "it" : `field "${path.length > MAX_PATH ? `${path.slice(0, MAX_PATH)}…` : path}"`;
    const problem = repeat < 0 ? this.problem : "refers back to an object that contains it";
    return new MillraceError(
      "UNSTORABLE_VALUE",
      `A value can't be stored: ${subject} ${problem}. Use plain data: objects, arrays, strings, numbers, bigints, booleans, Date, Map, Set and typed arrays.`,
    );
  }
}
