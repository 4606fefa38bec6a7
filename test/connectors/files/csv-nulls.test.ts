import { collect, fromValues, pipeline, run } from "millrace";
import { csv, fromFiles, toFiles } from "millrace/files";
import * as v from "valibot";
import { expect, it } from "vitest";
import { z } from "zod";
import { project } from "../../support/project.js";
import { readContent } from "./reading.js";

it.each([
  ["nullable text", z.string().nullable(), null],
  ["nullish text", z.string().nullish(), null],
  ["nullable digits", z.string().regex(/^\d*$/).nullable(), null],
  ["text", z.string(), ""],
  ["optional text", z.string().optional(), ""],
  ["coerced text", z.coerce.string(), ""],
  ["anything", z.unknown(), ""],
])("in %s, only a quoted empty cell is sure to be text", async (_, note, bare) => {
  const format = csv({ schema: z.object({ id: z.number(), note }) });
  const { values } = await readContent('id,note\n1,\n"2", \n3,""\n4,\n', { format });
  expect(values.map((row) => row.note)).toEqual([bare, bare, "", bare]);
});

const note = z.string().nullable();

it.each([
  ["Zod", z.object({ note, id: z.number().nullable() })],
  ["Valibot", v.object({ note: v.nullable(v.string()), id: v.nullable(v.number()) })],
  [
    "a union",
    z.union([z.object({ note: z.string(), id: z.literal(9) }), z.object({ note, id: z.number().nullable() })]),
  ],
])("null and empty text come back as they were written (%s)", async (_, schema) => {
  const rows = [null, "", "x"].flatMap((note) => [1, null].map((id) => ({ note, id })));
  const [folder, format] = [project(), csv({ schema })];
  await run(pipeline("write", (p) => void p.read(fromValues(rows)).write(toFiles(folder, { format })))).done;
  expect(await collect((p) => p.read(fromFiles(folder, { format })))).toEqual(rows);
});
