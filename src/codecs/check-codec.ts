import { show, usageError } from "../base/errors.js";
import type { Codec } from "./codec.js";

export function checkCodec<T>(what: string, codec: Codec<T> | undefined): Codec<T> {
  if (typeof codec?.decode === "function" && typeof codec.encode === "function") return codec;
  throw usageError("BAD_OPTION", `${what} must be a codec such as json(), text() or bytes(), but is ${show(codec)}.`);
}
