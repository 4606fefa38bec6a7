import { show } from "../../base/errors.js";
import type { ByteWriter } from "../byte-writer.js";
import { encodeWith, writeToScratch } from "../encode-with.js";
import { Unwritable } from "../unwritable.js";
import { jsonForm } from "./json-form.js";
import { CLOSE_ARRAY, CLOSE_OBJECT, COMMA, MAX_DEPTH, OPEN_ARRAY, OPEN_OBJECT } from "./syntax.js";
import { writeName } from "./write-name.js";
import { writeBoolean, writeNumber, writeString } from "./write-scalar.js";

/** A cycle gets deep at once, so shallow values need no record of what is open. */
const WATCH_DEPTH = 8;

/** `writeJson` appends the value as UTF-8. After an error, the output is as it was. */
export const { encode: encodeJson, encodeInto: writeJson } = encodeWith<unknown>("JSON", (value, out) => {
  if (!write(value, "", out, 0, undefined)) throw new Unwritable(show(value), "Filter it out, or use null.");
});

/** JSON that keeps every digit of a bigint, and refuses what `JSON.stringify` would turn into something else. */
export function stringifyJson(value: unknown): string {
  const out = writeToScratch(writeJson, value);
  return out.buffer.toString("utf8", 0, out.length);
}

/** Returns false for what JSON leaves out: undefined, a function or a symbol. */
function write(value: unknown, field: string | number, out: ByteWriter, depth: number, open?: Set<object>): boolean {
  const form = typeof value === "object" && value !== null ? jsonForm(value, field) : value;
  if (typeof form === "string") writeString(form, out);
  else if (typeof form === "number") {
    if (!Number.isFinite(form)) throw new Unwritable(`${form}`, "JSON has no such number; use null or text.");
    writeNumber(form, out);
  } else if (typeof form === "boolean") writeBoolean(form, out);
  else if (typeof form === "bigint" || form === null) out.utf8(`${form}`);
  else if (typeof form === "object") writeContainer(value as object, form, out, depth + 1, open);
  else return false;
  return true;
}

function writeContainer(container: object, form: object, out: ByteWriter, depth: number, outer?: Set<object>): void {
  const open = depth < WATCH_DEPTH ? undefined : (outer ?? new Set<object>());
  let field: string | number = "";
  try {
    if (depth > MAX_DEPTH || open?.has(container)) throw Unwritable.tooDeep(MAX_DEPTH);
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
    throw Unwritable.within(error, container, field);
  }
  open?.delete(container);
}
