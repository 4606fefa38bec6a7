import { MillraceError, show } from "../../base/errors.js";
import { checkFunction } from "../../base/options.js";

export type Numeric = number | bigint;

/** A result over bigints can still be a number: that of no values is one. */
export type NumericResult<N extends Numeric> = [N] extends [number] ? number : Numeric;

/** Gives the function that takes an element's number. Data is rarely what its type says, so each one is checked. */
export function numberReader<T>(owner: string, pick: ((value: T) => unknown) | undefined): (value: T) => Numeric {
  if (pick !== undefined) checkFunction(`The argument of ${owner}`, pick);
  return (value) => {
    const picked = pick === undefined ? value : pick(value);
    if (typeof picked === "number" ? !Number.isNaN(picked) : typeof picked === "bigint") return picked as Numeric;
    const got = pick === undefined ? show(picked) : `${show(picked)} from the element ${show(value)}`;
    throw new MillraceError(
      "NOT_A_NUMBER",
      `${owner} needs numbers, but got ${got}. Convert such values or filter them out first.`,
    );
  };
}
