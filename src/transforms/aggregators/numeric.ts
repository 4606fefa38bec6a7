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
    if (isNumeric(picked)) return picked;
    throw notANumber(owner, picked, value, pick !== undefined);
  };
}

export function isNumeric(value: unknown): value is Numeric {
  return typeof value === "number" ? !Number.isNaN(value) : typeof value === "bigint";
}

export function notANumber(owner: string, value: unknown, element: unknown, isPicked: boolean): MillraceError {
  const got = isPicked ? `${show(value)} from the element ${show(element)}` : show(value);
  return new MillraceError(
    "NOT_A_NUMBER",
    `${owner} needs numbers, but got ${got}. Convert such values or filter them out first.`,
  );
}
