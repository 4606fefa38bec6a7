import { type DescField, ScalarType } from "@bufbuild/protobuf";
import { isReflectMessage, type ReflectMessage } from "@bufbuild/protobuf/reflect";
import { show } from "../../base/errors.js";

/** The library checks numbers as it writes, but would turn any value into a string or a boolean. */
export function checkMessage(message: ReflectMessage): void {
  for (const field of message.fields) {
    if (!message.isSet(field)) continue;
    if (field.fieldKind === "list") for (const item of message.get(field)) checkValue(field, item);
    else if (field.fieldKind === "map") for (const entry of message.get(field).values()) checkValue(field, entry);
    else checkValue(field, message.get(field));
  }
}

function checkValue(field: DescField, value: unknown): void {
  if (field.message && isReflectMessage(value)) checkMessage(value);
  else if (field.scalar === ScalarType.STRING && !(typeof value === "string" && value.isWellFormed())) {
    throw new Error(`${field} wants a well-formed string, but is ${show(value)}`);
  } else if (field.scalar === ScalarType.BOOL && typeof value !== "boolean") {
    throw new Error(`${field} wants a boolean, but is ${show(value)}`);
  }
}
