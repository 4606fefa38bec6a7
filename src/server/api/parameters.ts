import { show, toError } from "../../base/errors.js";
import { ByteReader } from "../../codecs/byte-reader.js";
import { ByteWriter } from "../../codecs/byte-writer.js";
import { parseJson } from "../../codecs/json/parse.js";
import { stringifyJson } from "../../codecs/json/stringify.js";
import { readKey, sameKey, writeKey } from "../../codecs/key.js";
import { badParameter } from "../http-error.js";

/** A parameter of the query string. */
export interface Parameter<T> {
  readonly description: string;
  readonly schema: object;
  readonly required?: boolean;
  /** Throws a 400 that names it. */
  read(text: string | undefined, name: string): T;
}

export function text(description: string): Parameter<string | undefined> {
  return { description, schema: { type: "string" }, read: (given) => given };
}

export function required<T>(parameter: Parameter<T | undefined>): Parameter<T> {
  function read(given: string | undefined, name: string): T {
    if (given === undefined) throw badParameter(name, "is missing");
    return parameter.read(given, name) as T;
  }
  return { ...parameter, required: true, read };
}

export function integer(description: string, minimum: number, maximum: number, fallback: number): Parameter<number> {
  function read(given: string | undefined, name: string): number {
    if (given === undefined) return fallback;
    if (/^\d+$/.test(given) && Number(given) >= minimum && Number(given) <= maximum) return Number(given);
    const range = maximum === Number.MAX_SAFE_INTEGER ? `of at least ${minimum}` : `from ${minimum} to ${maximum}`;
    throw badParameter(name, `must be a whole number ${range}, but is ${show(given)}`);
  }
  return { description, schema: { type: "integer", minimum, maximum, default: fallback }, read };
}

export function flag(description: string): Parameter<boolean> {
  function read(given: string | undefined, name: string): boolean {
    if (given === undefined || given === "true" || given === "false") return given === "true";
    throw badParameter(name, `must be true or false, but is ${show(given)}`);
  }
  return { description, schema: { type: "boolean", default: false }, read };
}

/** Starts the text of a key that JSON can't spell, such as a Date. Its stored form follows. */
const STORED = "key:";

export function storedKey(key: unknown): Buffer {
  const out = new ByteWriter(64);
  writeKey(out, key);
  return out.take();
}

function parseKey(given: string): unknown {
  if (given.startsWith(STORED)) {
    const stored = Buffer.from(given.slice(STORED.length), "base64url");
    const found = readKey(new ByteReader(stored));
    if (storedKey(found).equals(stored)) return found;
    throw new Error(`put text that starts with ${STORED} in double quotes`);
  }
  const isJson = /^["[{]|^(?:true|false|null|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?)$/.test(given);
  return isJson ? parseJson(Buffer.from(given)) : given;
}

export function key(description: string): Parameter<unknown> {
  function read(given: string | undefined, name: string): unknown {
    try {
      const parsed = given === undefined ? undefined : parseKey(given);
      storedKey(parsed);
      return parsed;
    } catch (error) {
      throw badParameter(name, `is not a key (${toError(error).message.replace(/\.$/, "")})`);
    }
  }
  return { description: `${description}: JSON, plain text, or the id of an answer`, schema: { type: "string" }, read };
}

/** Text that the parameter `key` reads back as an equal key. */
export function keyId(value: unknown): string {
  try {
    const json = stringifyJson(value);
    if (sameKey(parseKey(json), value)) return json;
  } catch {
    // JSON has no form for it at all.
  }
  return STORED + storedKey(value).toString("base64url");
}
