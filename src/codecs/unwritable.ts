import { MillraceError, show } from "../base/errors.js";

/** Thrown from deep inside a value. It gathers the way there on its way out, so that the usual case pays nothing. */
export class Unwritable {
  /** From the outside in: each container, and the field of it that was being written. */
  private readonly trail: { container: object; field: string | number }[] = [];

  constructor(
    private readonly what: string,
    private readonly advice: string,
  ) {}

  /** For a container to rethrow what it caught. */
  static within(thrown: unknown, container: object, field: string | number): unknown {
    if (thrown instanceof Unwritable) thrown.trail.unshift({ container, field });
    return thrown;
  }

  static tooDeep(limit: number): Unwritable {
    return new Unwritable(`nested more than ${limit} levels deep`, "That is past the limit; flatten it.");
  }

  explain(format: string): MillraceError {
    const { trail, what, advice } = this;
    const containers = trail.map((step) => step.container);
    const repeat = containers.findIndex((container, index) => containers.indexOf(container) < index);
    const path = (repeat < 0 ? trail : trail.slice(0, repeat)).map((step) => step.field).join(".");
    const subject = trail.length === 0 ? "The value" : `The field ${show(path)}`;
    const cause = repeat < 0 ? `is ${what}. ${advice}` : "refers back to an object that holds it. Remove the cycle.";
    return new MillraceError("BAD_VALUE", `${subject} cannot be written as ${format}: it ${cause}`);
  }
}
