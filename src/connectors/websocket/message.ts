import { isUtf8 } from "node:buffer";
import { MillraceError, usageError } from "../../base/errors.js";
import { checkChoice } from "../../base/options.js";
import { checkCodec } from "../../codecs/check-codec.js";
import type { Codec } from "../../codecs/codec.js";
import { stringifyJson } from "../../codecs/json/stringify.js";

export interface MessageOptions<T> {
  /**
   * "auto", the default, sends strings as text, bytes as binary and anything else as JSON text. "text" and "binary"
   * send the same content in that one kind of frame. "json" sends every element as JSON text, strings too.
   */
  readonly mode?: "auto" | "text" | "binary" | "json";
  /** Turns each element into bytes first. They go as binary, unless the mode is "text". */
  readonly value?: Codec<T>;
}

/** A string goes in a text frame, and bytes in a binary one. */
export type Message = string | Uint8Array;

/** What a queued message costs beyond its content, so that empty ones can't fill memory. */
export const MESSAGE_OVERHEAD = 64;

function toContent(value: unknown): Message {
  if (typeof value === "string" || value instanceof Uint8Array) return value;
  if (ArrayBuffer.isView(value)) return new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
  return value instanceof ArrayBuffer ? new Uint8Array(value) : stringifyJson(value);
}

export function messageEncoder<T>(owner: string, options: MessageOptions<T>): (value: T) => Message {
  const mode = checkChoice(`The mode of ${owner}`, options.mode ?? "auto", ["auto", "text", "binary", "json"]);
  const codec = options.value;
  if (codec !== undefined) checkCodec(`The value of ${owner}`, codec);
  if (mode === "json") {
    if (codec) throw usageError("BAD_OPTION", `${owner} takes either the mode "json" or a value codec, not both.`);
    return (value) => stringifyJson(value);
  }
  return (value) => {
    const content = codec ? codec.encode(value) : toContent(value);
    if (typeof content === "string") return mode === "binary" ? Buffer.from(content) : content;
    if (mode !== "text") return content;
    if (isUtf8(content)) return Buffer.from(content.buffer, content.byteOffset, content.length).toString();
    throw new MillraceError("WEBSOCKET_NOT_TEXT", `These bytes are not UTF-8; give ${owner} the mode "binary".`);
  };
}
