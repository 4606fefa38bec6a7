import { MillraceError, show } from "../../base/errors.js";
import { ByteWriter } from "../byte-writer.js";
import { jsonForm, Unwritable } from "./json-form.js";
import { CLOSE_ARRAY, CLOSE_OBJECT, COMMA, MAX_DEPTH, OPEN_ARRAY, OPEN_OBJECT } from "./syntax.js";
import { writeName } from "./write-name.js";
import { writeNumber, writeString } from "./write-scalar.js";

/** A cycle gets deep at once, so shallow values need no record of what is open. */
const WATCH_DEPTH = 8;
const KEPT_SCRATCH_BYTES = 1 << 20;

let spare: ByteWriter | undefined;

/** JSON that keeps every digit of a bigint, and refuses what `JSON.stringify` would turn into something else. */
export function stringifyJson(value: unknown): string {
  const out = writeToScratch(value);
  return out.buffer.toString("utf8", 0, out.length);
}

export function encodeJson(value: unknown): Uint8Array {
  const out = writeToScratch(value);
  return Buffer.from(out.buffer.subarray(0, out.length));
}

function writeToScratch(value: unknown): ByteWriter {
  // A `toJSON` method may come back here while the scratch is in use.
  const out = spare ?? new ByteWriter();
  spare = undefined;
  out.length = 0;
  writeJson(value, out);
  if (out.buffer.length <= KEPT_SCRATCH_BYTES) spare = out;
  return out;
}

/** Appends the value as UTF-8. After an error, `out` is as it was. */
export function writeJson(value: unknown, out: ByteWriter): void {
  const start = out.length;
  try {
    if (!write(value, "", out, 0, undefined)) throw new Unwritable(show(value), "Filter it out, or use null.");
  } catch (error) {
    out.length = start;
    throw error instanceof Unwritable ? explain(error) : error;
  }
}

/** Returns false for what JSON leaves out: undefined, a function or a symbol. */
function write(value: unknown, field: string | number, out: ByteWriter, depth: number, open?: Set<object>): boolean {
  const form = typeof value === "object" && value !== null ? jsonForm(value, field) : value;
  if (typeof form === "string") writeString(form, out);
  else if (typeof form === "number") {
    if (!Number.isFinite(form)) throw new Unwritable(`${form}`, "JSON has no such number; use null or text.");
    writeNumber(form, out);
  } else if (typeof form === "boolean" || typeof form === "bigint" || form === null) out.utf8(`${form}`);
  else if (typeof form === "object") writeContainer(value as object, form, out, depth + 1, open);
  else return false;
  return true;
}

function writeContainer(container: object, form: object, out: ByteWriter, depth: number, outer?: Set<object>): void {
  const open = depth < WATCH_DEPTH ? undefined : (outer ?? new Set<object>());
  let field: string | number = "";
  try {
    if (depth > MAX_DEPTH || open?.has(container)) {
      throw new Unwritable(`nested more than ${MAX_DEPTH} levels deep`, "That is past the limit; flatten it.");
    }
    open?.add(container);
    if (Array.isArray(form)) {
      out.byte(OPEN_ARRAY);
      for (let i = 0; i < form.length; i++) {
        field = i;
        if (i > 0) out.byte(COMMA);
        if (!write(form[i], i, out, depth, open)) out.utf8("null");
      }
      out.byte(CLOSE_ARRAY);
    } else {
      out.byte(OPEN_OBJECT);
      const first = out.length;
      for (const name in form) {
        // biome-ignore lint/suspicious/noPrototypeBuiltins: V8 removes this form of the check in a for-in loop.
        if (!Object.prototype.hasOwnProperty.call(form, name)) continue;
        field = name;
        const mark = out.length;
        if (mark > first) out.byte(COMMA);
        writeName(name, out);
        if (!write((form as Record<string, unknown>)[name], name, out, depth, open)) out.length = mark;
      }
      out.byte(CLOSE_OBJECT);
    }
  } catch (error) {
    if (error instanceof Unwritable) error.trail.unshift({ container, field });
    throw error;
  }
  open?.delete(container);
}

function explain({ what, advice, trail }: Unwritable): MillraceError {
  const containers = trail.map((step) => step.container);
  const repeat = containers.findIndex((container, index) => containers.indexOf(container) < index);
  const path = (repeat < 0 ? trail : trail.slice(0, repeat)).map((step) => step.field).join(".");
  const subject = trail.length === 0 ? "The value" : `The field ${show(path)}`;
  const cause =
    repeat < 0 ? `it is ${what}. ${advice}` : "it refers back to an object that holds it. Remove the cycle.";
  return new MillraceError("BAD_VALUE", `${subject} cannot be written as JSON: ${cause}`);
}
