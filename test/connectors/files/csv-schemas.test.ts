import { csv } from "millrace/files";
import * as v from "valibot";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import * as mini from "zod/mini";
import { z as z3 } from "zod/v3";
import { readContent, refusal } from "./reading.js";

const read = (content, options, sizes) => readContent(content, { format: csv(options) }, sizes);
const day = new Date("2024-01-31");
const fails = (pattern) => ({ failure: expect.stringMatching(pattern) });

/** Each cell is in a file of its own, so that none settles another. */
async function expectCells(object, field, cases) {
  const format = csv({ schema: object({ x: field }) });
  for (const [cell, expected] of Object.entries(cases)) {
    const [event] = (await readContent(`x,y\n"${cell.replaceAll('"', '""')}",1\n`, { format })).events;
    expect({ [cell]: "value" in event ? event.value.x : { failure: event.message } }).toEqual({ [cell]: expected });
  }
}

describe.each([
  ["Zod 4", z],
  ["Zod 3", z3],
])("a field of %s", (_, z) => {
  it.each([
    ["a coerced boolean", z.coerce.boolean(), { false: false, 0: false, yes: true, maybe: fails(/true or false/) }],
    ["a coerced number", z.coerce.number(), { "1.234,5": 1234.5, "": fails(/empty/), "0x10": fails(/not a number/) }],
    ["an optional coerced number", z.coerce.number().optional(), { "": undefined, "n/a": undefined, 0: 0 }],
    ["a nullable coerced number", z.coerce.number().nullable(), { "": null, 0: 0 }],
    ["a coerced date", z.coerce.date(), { "31.01.2024": day, "01/02/2024": fails(/day-first/), "": fails(/empty/) }],
    ["a coerced bigint", z.coerce.bigint(), { "9007199254740993": 9007199254740993n, "": fails(/empty/) }],
    ["coerced and transformed", z.coerce.boolean().transform((on) => (on ? "on" : "off")), { false: "off", t: "on" }],
    ["coerced text", z.coerce.string(), { "007": "007", "": "" }],
    ["a default", z.number().default(7), { "": 7, 0: 0, x: fails(/not a number/) }],
    ["a number with a catch", z.number().catch(0), { 5: 5, oops: 0, "": 0, "1,234": fails(/decimal/) }],
    ["a coerced number with a catch", z.coerce.number().catch(-1), { "1,5": 1.5, "": -1, "0x10": -1 }],
    [
      "a narrow number with a catch",
      z.number().min(7000).max(8000).catch(0),
      { 7500: 7500, 5: 0, "7,500": fails(/decimal/) },
    ],
    ["a boolean with a catch", z.boolean().catch(true), { false: false, true: true, oops: true }],
    [
      "a date with a catch",
      z.date().nullable().catch(null),
      { "2024-01-31": day, oops: null, "01/02/2024": fails(/day/) },
    ],
    ["a date that falls back on now", z.date().catch(() => new Date()), { "2024-01-31": day, oops: expect.any(Date) }],
    ["words with a catch", z.enum(["a", "1"]).catch("a"), { 1: "1", b: "a", "1,234": "a" }],
    [
      "transformed with a catch",
      z
        .number()
        .transform((n) => 2 * n)
        .catch(-1),
      { 4: 8, x: -1 },
    ],
    ["a comparison with text", z.preprocess((x) => x === "true", z.boolean()), { true: true, false: false, 1: false }],
    [
      "a parser that lets values pass",
      z.preprocess((x) => (typeof x === "string" ? x === "N" : x), z.boolean()),
      { N: true },
    ],
    [
      "a parser of hexadecimal",
      z.preprocess((x) => (typeof x === "string" ? Number.parseInt(x, 16) : x), z.number()),
      { 10: 16, ff: 255 },
    ],
    ["a parser of prices", z.preprocess((x) => Number(String(x).replace("$", "")), z.number()), { $5: 5, 6: 6 }],
    ["a parser that throws on values", z.preprocess((x) => x.length, z.number()), { 123: 3 }],
    [
      "a preprocess for blanks",
      z.preprocess((x) => (x === "-" ? null : x), z.number().nullable()),
      { "-": null, 5: 5 },
    ],
    ["piped from text", z.string().pipe(z.coerce.number()), { "0x10": 16 }],
    ["piped from a number", z.number().pipe(z.number().int()), { 5: 5, 5.5: fails(/int/) }],
    ["a date or null", z.date().or(z.null()), { "2024-01-31": day, "": null }],
    ["a number or a word", z.number().or(z.literal("none")).nullable(), { 5: 5, none: "none", "": null }],
    ["a number or text", z.number().or(z.string()), { 5: "5" }],
    ["a number or a postcode", z.number().or(z.string().regex(/^0\d{4}$/)), { "01067": "01067", 5: 5 }],
    [
      "one of several types",
      z.union([z.boolean(), z.date(), z.number()]),
      { 1: 1, no: false, "2024-01-31": day, x: fails(/number, boolean, date/) },
    ],
    ["a number or a bigint", z.number().or(z.bigint()), { 5: 5, "9007199254740993": 9007199254740993n }],
    ["some numbers", z.literal(404).or(z.literal(500)), { 404: 404 }],
    ["a narrow number", z.number().min(7000).max(8000), { 7500: 7500, 5: fails(/7000/), x: fails(/not a number/) }],
    [
      "an object",
      z.object({ n: z.number() }),
      { '{"n":1}': { n: 1 }, '{"n":"a"}': fails(/x\.n/), 5: fails(/JSON object/) },
    ],
    ["an optional array", z.array(z.string()).optional(), { '["a"]': ["a"], "": undefined, "[a": fails(/valid JSON/) }],
    ["anything", z.unknown(), { 5: "5" }],
  ])("that is %s gets what it means", (_, field, cases) => expectCells(z.object, field, cases));

  const fields = { n: z.number(), on: z.coerce.boolean() };
  it.each([
    ["refined", z.object(fields).refine(({ n }) => n === 77)],
    ["transformed", z.object(fields).transform((row) => ({ ...row }))],
    ["read-only", z.object(fields).readonly()],
    ["lazy", z.lazy(() => z.object(fields))],
    ["an intersection", z.object({ n: fields.n }).and(z.object({ on: fields.on }))],
    ["preprocessed", z.preprocess((row) => row, z.object(fields))],
    ["a record", z.record(z.string(), z.number().or(z.boolean()))],
    ["open to more fields", z.object({ on: fields.on }).catchall(z.number())],
  ])("in a row that is %s does too", async (_, schema) => {
    expect((await read("n,on\n77,false\n", { schema })).events).toMatchObject([{ value: { n: 77, on: false } }]);
  });
});

it.each([
  ["a fallback", v.fallback(v.number(), 0), { 5: 5, oops: 0 }],
  ["a default", v.optional(v.date(), day), { "": day, "1970-01-01": new Date(0) }],
  ["a field that may only be left out", v.exactOptional(v.number()), { "": undefined, 5: 5 }],
  ["a union", v.union([v.null(), v.boolean(), v.picklist(["all"])]), { "": null, no: false, all: "all" }],
  ["a pipe from text", v.pipe(v.string(), v.transform(Number)), { "0x10": 16 }],
  ["a coercion", v.pipe(v.unknown(), v.transform(Boolean)), { false: false }],
  ["some numbers", v.picklist([404, 500]), { 500: 500 }],
])("a field of Valibot with %s gets what it means", (_, field, cases) => expectCells(v.object, field, cases));

it("a field of Zod Mini gets what it means", () =>
  expectCells(mini.object, mini.catch(mini.number(), 0), { 5: 5, x: 0 }));

it("a library that shows nothing but `validate` is understood too", async () => {
  const inner = z.object({ n: z.number().catch(0), on: z.coerce.boolean(), at: z.date().or(z.null()) });
  const schema = { "~standard": { version: 1, vendor: "other", validate: inner["~standard"].validate } };
  expect((await read("N,On,At\n5,false,2024-01-31\n", { schema })).values).toEqual([{ n: 5, on: false, at: day }]);
});

it("a plain schema sees each good row once, and none of its cells alone", async () => {
  let calls = 0;
  const format = csv({ schema: z.object({ n: z.number().refine(() => ++calls) }) });
  await readContent("n\n1\n", { format });
  calls = 0;
  await readContent(`n\n${"1\n".repeat(500)}`, { format });
  expect(calls).toBe(500);
});

const variants = (z, object = z.object) => [
  object({ kind: z.literal("count"), value: z.number() }),
  object({ kind: z.literal("code"), value: z.string(), until: z.date() }),
];
it.each([
  ["a discriminated union of Zod 4", z.discriminatedUnion("kind", variants(z, z.strictObject))],
  ["a discriminated union of Zod 3", z3.discriminatedUnion("kind", variants(z3))],
  ["a plain union", z.union(variants(z))],
  ["a variant of Valibot", v.variant("kind", variants(v))],
])("each row of %s is read as its own variant wants", async (_, schema) => {
  const { events } = await read("Kind,Value,Until\ncount,007,\ncode,007,2024-01-31\ncount,x,\ncode,1,x\nother,1,\n", {
    schema,
  });
  expect(events).toMatchObject([
    { value: { kind: "count", value: 7 } },
    { value: { kind: "code", value: "007", until: day } },
    refusal("BAD_CELL", /"value" is not a number/),
    refusal("BAD_CELL", /"until" is not a date/),
    { code: "SCHEMA_MISMATCH" },
  ]);
  expect((await read("kind,value\ncount,1\n", { schema })).values).toEqual([{ kind: "count", value: 1 }]);
});

describe("files that were joined", () => {
  it.each(["a,b", '"a","b"', "\ufeffa,b", '\ufeff"a","b"'])(
    "lose their second header %j, with a warning",
    async (header) => {
      const rows = "a,1\n".repeat(2000);
      for (const schema of [undefined, z.object({ a: z.string(), b: z.number() })]) {
        const { events, warnings } = await read(`a,b\n${rows}${header}\n${rows}`, { schema }, { parallelism: 3 });
        expect([events.length, warnings]).toEqual([4000, [expect.stringMatching(/repeats the header/)]]);
      }
    },
  );

  it("keep a word that is also the name of their only column", async () => {
    expect((await read("word\nword\n")).values).toEqual([{ word: "word" }]);
  });
});

it("rows above the header that look like data are not skipped in silence", async () => {
  const { warnings } = await read("Ann,1\nname,n\nBo,2\n", { schema: z.object({ name: z.string(), n: z.number() }) });
  expect(warnings).toEqual([expect.stringMatching(/header is taken to be line 2/)]);
});
