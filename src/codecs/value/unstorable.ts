import { MillraceError } from "../../base/errors.js";
import type { Unwritable } from "../unwritable.js";

const MAX_PATH = 200;

export function unstorable(fault: Unwritable): MillraceError {
  const { fields, isCycle } = fault.locate();
  let path = "";
  for (const field of fields) {
    if (typeof field === "number") path += `[${field}]`;
    else if (!/^[\p{L}_$][\p{L}\p{N}_$]*$/u.test(field)) path += `[${JSON.stringify(field.slice(0, MAX_PATH))}]`;
    else path += path === "" ? field : `.${field}`;
  }
  const subject = path === "" ? "it" : `field "${path.length > MAX_PATH ? `${path.slice(0, MAX_PATH)}…` : path}"`;
  const problem = isCycle ? "refers back to an object that contains it" : `is ${fault.what}`;
  return new MillraceError(
    "UNSTORABLE_VALUE",
    `A value can't be stored: ${subject} ${problem}. Use plain data: objects, arrays, strings, numbers, bigints, booleans, Date, Map, Set and typed arrays.`,
  );
}
