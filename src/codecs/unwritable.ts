import { MillraceError, show } from "../base/errors.js";

/** Thrown from deep inside a value. It gathers the way there on its way out, so that the usual case pays nothing. */
export class Unwritable {
  /** From the outside in: each container, and the field of it that was being written. */
  private readonly trail: { container: object; field: string | number }[] = [];

  constructor(
    readonly what: string,
    private readonly advice = "",
    /** The container that was not entered, which may be the one that closes a cycle. */
    private readonly culprit?: object,
  ) {}

  /** For a container to rethrow what it caught. */
  static within(thrown: unknown, container: object, field: string | number): unknown {
    if (thrown instanceof Unwritable) thrown.trail.unshift({ container, field });
    return thrown;
  }

  static tooDeep(limit: number, culprit?: object): Unwritable {
    return new Unwritable(`nested more than ${limit} levels deep`, "That is past the limit; flatten it.", culprit);
  }

  /** The way to the fault. A cycle is noticed some turns after it closed, so that ends at the first field that points back. */
  locate(): { fields: (string | number)[]; isCycle: boolean } {
    const containers = [...this.trail.map((step) => step.container), this.culprit];
    const repeat = containers.findIndex((container, index) => containers.indexOf(container) < index);
    const steps = repeat < 0 ? this.trail : this.trail.slice(0, repeat);
    return { fields: steps.map((step) => step.field), isCycle: repeat >= 0 };
  }

  explain(format: string): MillraceError {
    const { fields, isCycle } = this.locate();
    const subject = fields.length === 0 ? "The value" : `The field ${show(fields.join("."))}`;
    const cause = isCycle
      ? "refers back to an object that holds it. Remove the cycle."
      : `is ${this.what}. ${this.advice}`;
    return new MillraceError("BAD_VALUE", `${subject} cannot be written as ${format}: it ${cause}`);
  }
}
