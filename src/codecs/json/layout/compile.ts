import { generate, literal, literalKey } from "../../generate.js";
import type { BigintFields } from "../bigint-fields.js";
import { OPEN_ARRAY, OPEN_OBJECT, QUOTE } from "../syntax.js";
import { cursor, type Reader } from "./cursor.js";
import type { Field, Layout, ObjectLayout } from "./layout.js";
import { readGeneral } from "./read-general.js";
import { POWERS_OF_TEN, readBigint, readNumber } from "./read-number.js";
import { readString } from "./read-string.js";
import type { Sample } from "./sample.js";
import { boolean, call, shortNumber, skipSpace, textIsNext } from "./snippets.js";

/** Past this many fields, code calls instead of spelling out, since V8 is slow to optimise a long function. */
const INLINE_FIELDS = 32;
/** So many choices of an object's fields get a literal. The others are built a field at a time. */
const LITERALS = 8;
const BITS_PER_MASK = 30;
/** Two rare fields may have come together by chance. */
const MIN_BLOCK = 3;

const STARTS: Record<Sample["kind"], string> = {
  object: `byte === ${OPEN_OBJECT}`,
  array: `byte === ${OPEN_ARRAY}`,
  string: `byte === ${QUOTE}`,
  number: "byte <= 57 && byte >= 45",
  boolean: "(byte === 116) | (byte === 102)",
  null: "view.getInt32(at, true) === 0x6c6c756e",
};

/**
 * The source of a decoder for whole records, or undefined if the layout is too loose to gain from one. With `oneLine`, it
 * never reads past a line end, as long as no sample had one.
 */
export function decoderSource(layout: Layout, bigints: BigintFields, oneLine: boolean): string | undefined {
  const kinds = layout.kinds.filter((kind) => (kind === "object" && layout.object) || kind === "array");
  if (kinds.length === 0) return undefined;
  const writer = new SourceWriter(oneLine);
  const body = writer.value("value", { ...layout, kinds }, { bigints, path: "bigints" });
  return `${writer.functions.join("\n")}
    return function decodeLayout(bytes, view, at, end) { let value, byte; ${body} cursor.at = at; return value; };`;
}

export function compileDecoder(source: string, bigints: BigintFields): Reader<unknown> | undefined {
  return generate(source, { cursor, bigints, readBigint, readGeneral, readNumber, readString, POWERS_OF_TEN });
}

/** The listed bigints at a place, and the expression that gives them in generated code. */
type Listed = { readonly bigints: BigintFields; readonly path: string } | undefined;

class SourceWriter {
  readonly functions: string[] = [];
  private readonly functionNames = new Map<ObjectLayout, string>();
  private names = 0;
  private fields = 0;

  constructor(private readonly oneLine: boolean) {}

  value(target: string, layout: Layout, listed: Listed): string {
    const branches = layout.kinds.map((kind) => `if (${STARTS[kind]}) { ${this.kind(kind, target, layout, listed)} }`);
    return `byte = view.getUint8(at); ${[...branches, "return;"].join(" else ")}`;
  }

  private kind(kind: Sample["kind"], target: string, layout: Layout, listed: Listed): string {
    const general = call(target, `readGeneral(bytes, at, end, ${this.oneLine}, ${listed?.path})`);
    if (kind === "null") return `${target} = null; at += 4;`;
    if (kind === "array") return layout.item ? this.array(target, layout.item, listed) : general;
    if (listed?.bigints.listed) {
      return kind === "number" ? call(target, "readBigint(bytes, view, at)") : kind === "string" ? general : "return;";
    }
    if (kind === "object") return layout.object ? this.nestedObject(target, layout.object, listed) : general;
    if (kind === "boolean") return boolean(target);
    const inline = this.fields <= INLINE_FIELDS;
    if (kind === "number") {
      if (inline && layout.shortNumbers) return shortNumber(target, layout.fractions);
      return call(target, "readNumber(bytes, view, at)");
    }
    const constants = (inline ? layout.constants : []).map(
      ({ spelling, value }) => `${take(spelling, true)} ${target} = ${literal(value as string)}; } else `,
    );
    return `${constants.join("")}{ ${call(target, "readString(bytes, view, at, end)")} }`;
  }

  private array(target: string, layout: Layout, listed: Listed): string {
    const item = this.name("item");
    const space = skipSpace(this.oneLine);
    return `${target} = []; at++; ${space}
      if (byte !== 93) for (;;) {
        let ${item}; ${this.value(item, layout, listed)}
        ${target}.push(${item});
        if (at >= end) return;
        ${space}
        if (byte === 93) break;
        if (byte !== 44) return;
        at++; ${space}
      }
      at++;`;
  }

  private nestedObject(target: string, layout: ObjectLayout, listed: Listed): string {
    if (this.fields + layout.others.length < INLINE_FIELDS) return this.object(target, layout, listed);
    let name = this.functionNames.get(layout);
    if (name === undefined) {
      name = this.name("readObject");
      this.functionNames.set(layout, name);
      const body = this.object("value", layout, listed);
      this.functions.push(
        `function ${name}(bytes, view, at, end) { let value, byte; ${body} cursor.at = at; return value; }`,
      );
    }
    return call(target, `${name}(bytes, view, at, end)`);
  }

  private object(target: string, layout: ObjectLayout, listed: Listed): string {
    const { firsts, others, shapes } = layout;
    const all = [...firsts, ...others];
    const values = new Map(all.map((field) => [field, this.name("field")]));
    const optional = all.filter((field) => !shapes.every((shape) => shape.includes(field)));
    const masks = Array.from({ length: Math.ceil(optional.length / BITS_PER_MASK) }, () => this.name("present"));
    const maskOf = (field: Field) => masks[Math.floor(optional.indexOf(field) / BITS_PER_MASK)];
    const bitOf = (field: Field) => 1 << (optional.indexOf(field) % BITS_PER_MASK);

    const read = (field: Field, rest = () => "") => {
      this.fields++;
      // `"a":` must not take the place of `"a": `.
      const isPrefix = all.some(({ lead }) => lead !== field.lead && lead.startsWith(field.lead));
      const bigints = listed?.bigints.fields.get(field.name);
      const inner = bigints && { bigints, path: `${listed?.path}.fields.get(${literal(field.name)})` };
      return `${take(field.lead, true, isPrefix ? ` && view.getUint8(at + ${field.lead.length}) > 32` : "")}
        ${optional.includes(field) ? `${maskOf(field)} |= ${bitOf(field)};` : ""}
        ${this.value(values.get(field) as string, field.layout, inner)} ${rest()} }`;
    };
    const readBlock = ([first, ...rest]: Field[]): string =>
      read(first, () => rest.map((field) => read(field)).join("\n")) +
      (optional.includes(first) ? "" : " else return;");
    const literals = shapes.slice(0, LITERALS).map((shape) => {
      const bits = (mask: string) => shape.reduce((sum, field) => sum + (maskOf(field) === mask ? bitOf(field) : 0), 0);
      const entries = shape.map((field) => `${literalKey(field.name)}: ${values.get(field)}`);
      return `if (${masks.map((mask) => `${mask} === ${bits(mask)}`).join(" && ") || true}) ${target} = { ${entries} }; else `;
    });
    const stores = all.map((field) => {
      const store =
        field.name === "__proto__" ? "return;" : `${target}[${literal(field.name)}] = ${values.get(field)};`;
      return optional.includes(field) ? `if (${maskOf(field)} & ${bitOf(field)}) ${store}` : store;
    });
    const empties = layout.empties.map((empty) => `${take(empty, false)} ${target} = {}; } else `);
    return `${empties.join("")}{
      ${[...values.values(), ...masks].map((name) => `let ${name} = 0;`).join(" ")}
      ${[...firsts.map((field) => read(field)), "return;"].join(" else ")}
      ${inBlocks(others, shapes).map(readBlock).join("\n")}
      ${[...layout.tails.map((tail) => `${take(tail, false)} }`), "return;"].join(" else ")}
      ${literals.join("")}{ ${optional.length > 0 ? `${target} = {}; ${stores.join(" ")}` : ""} }
    }`;
  }

  private name(stem: string): string {
    return `${stem}${this.names++}`;
  }
}

/** Optional neighbours that always came together, as those of one kind of event do, are passed over with one test. */
function inBlocks(fields: readonly Field[], shapes: ObjectLayout["shapes"]): Field[][] {
  const blocks: Field[][] = [];
  let last: string | undefined;
  for (const field of fields) {
    const where = shapes.map((shape) => shape.includes(field));
    if (where.includes(false) && where.join() === last) blocks[blocks.length - 1].push(field);
    else blocks.push([field]);
    last = where.join();
  }
  return blocks.flatMap((block) => (block.length < MIN_BLOCK ? block.map((field) => [field]) : [block]));
}

/** Opens a block that runs if the text is next, and moves past the text. */
function take(spelling: string, follows: boolean, alsoIf = ""): string {
  return `if (${textIsNext(spelling, follows)}${alsoIf}) { at += ${spelling.length};`;
}
