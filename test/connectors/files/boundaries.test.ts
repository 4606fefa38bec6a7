import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { csv, jsonArray, jsonLines, lines } from "millrace/files";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { MillraceError } from "../../../src/base/errors.js";
import { plainNumber } from "../../../src/connectors/files/csv/numbers.js";
import { openSource, readEvents, readPaths, save, utf16 } from "./reading.js";

const check = (property, numRuns) => fc.assert(property, { seed: 20240131, numRuns });
const textOf = (...pieces) => fc.string({ unit: fc.constantFrom(...pieces), maxLength: 8 });
const lineEnd = fc.constantFrom("\n", "\r\n", "\r");
const word = textOf("a", "é", "🌩", " ", "\u2028", ",", '"', "]", "\\");
const prose = textOf("a", "é", " ", ",", ";", '"', "\n", "\r", "\r\n");
const many = (item) => fc.array(fc.tuple(item, lineEnd), { minLength: 1, maxLength: 20 });

/** Joins the records, and works out each one's line with none of the product's code. */
function build(records, { head = "", tail = "", write, glue = "" }) {
  let text = head;
  const expected = records.map(([value, end], index) => {
    const line = text.split(/\r\n|\r|\n/).length;
    text += write(value) + (index + 1 < records.length ? glue : "") + end;
    return { line, value };
  });
  return { text: text + tail, expected };
}

const quote = (cell) => (/^[aé]+$/.test(cell) ? cell : `"${cell.replaceAll('"', '""')}"`);
const FORMATS = [
  ["lines", lines(), many(word.map((text) => `x${text}`)).map((all) => build(all, { write: String }))],
  [
    "JSON Lines",
    jsonLines(),
    many(fc.array(word, { maxLength: 2 })).map((all) => build(all, { write: JSON.stringify })),
  ],
  [
    "a JSON array",
    jsonArray(),
    many(fc.array(word, { maxLength: 2 })).map((all) =>
      build(all, { head: " [\r\n", tail: "] \n", glue: ",", write: (value) => JSON.stringify(value, null, 1) }),
    ),
  ],
  [
    "CSV",
    csv(),
    many(fc.record({ p: prose, q: prose }, { noNullPrototype: true })).map((all) =>
      build(all, { head: "p,q\r\n", write: ({ p, q }) => `${quote(p)},${quote(q)}` }),
    ),
  ],
];

const storage = fc.constantFrom(String, String, (text) => `\ufeff${text}`, utf16, gzipSync);
const sizes = fc.record({ chunkBytes: fc.integer({ min: 3, max: 200 }), parallelism: fc.integer({ min: 1, max: 5 }) });
const placed = (events) => events.map(({ line, value }) => ({ line, value }));

describe.each(FORMATS)("the records and lines of %s", (_, format, file) => {
  it("don't depend on chunks, ranges, or where a read resumes", () =>
    check(
      fc.asyncProperty(file, storage, sizes, fc.nat(), async ({ text, expected }, store, sizes, pick) => {
        const { reader, discover } = await openSource(save(store(text)), { format }, sizes);
        const all = [];
        for (const split of await discover()) {
          const { events, resumes } = await readEvents(reader, split);
          all.push(...events);
          const { done, position } = resumes[pick % resumes.length];
          const resumed = await readEvents(reader, { position: JSON.parse(JSON.stringify(position)) });
          expect(resumed.events).toEqual(events.slice(done));
        }
        expect(placed(all)).toEqual(expected);
      }),
      50,
    ));

  it("are the same in ranges that were planned ahead", () =>
    check(
      fc.asyncProperty(file, storage, sizes, fc.integer({ min: 1, max: 8 }), async (made, store, sizes, step) => {
        const { reader, discover } = await openSource(save(store(made.text)), { format }, sizes);
        const all = [];
        for (let { position } of await discover()) {
          for (let finished = false; !finished; ) {
            const latest = await reader.latest({ position }, step);
            const { events, resumes } = await readEvents(reader, { position }, latest.position);
            expect(latest.finished ? events.length <= step : events.length === step).toBe(true);
            expect(resumes.at(-1).position).toEqual(latest.position);
            all.push(...events);
            ({ position, finished } = latest);
          }
        }
        expect(placed(all)).toEqual(made.expected);
      }),
      20,
    ));
});

it("a file of many batches, with long records among them, is read whole and in order", async () => {
  const texts = Array.from({ length: 30_000 }, (_, id) => `${id}${id % 7001 === 0 ? "é\r\n".repeat(40_000) : ""}`);
  const path = save(`text,n\r\n${texts.map((text) => `"${text}",1\r\n`).join("")}`);
  const { events, splits } = await readPaths(path, { format: csv() }, { parallelism: 3 });
  expect(splits).toHaveLength(3);
  expect(events.map((event) => event.value.text)).toEqual(texts);
  expect(events.at(-1).line).toBe(30_001 + 5 * 40_000);
});

describe.each([
  ["lines", lines()],
  ["delimited text", lines({ delimiter: ",," })],
  ["JSON Lines", jsonLines()],
  ["a JSON array", jsonArray(), "["],
  ["CSV", csv()],
  ["CSV with a schema", csv({ schema: z.object({ a: z.number(), b: z.date().optional() }) }), "a,b\n"],
  ["CSV with columns", csv({ columns: ["a", "b"] })],
])("random bytes read as %s", (_, format, head = "") => {
  const pieces = [...'\n\n\r,,;""[]{}:\\ a11.\t\0', "\xc3\xa9", "\xe9", "\xc3", "\xef\xbb\xbf", "sep=", "1/2/2024"];
  const noise = fc.string({ unit: fc.constantFrom(...pieces), maxLength: 60, size: "max" });

  it("give the same records, failures or refusal however they are cut", () =>
    check(
      fc.asyncProperty(noise, sizes, async (text, sizes) => {
        const path = save(Buffer.from(head + text, "latin1"));
        const outcome = (how) =>
          readPaths(path, { format }, how).then(
            ({ events }) => events,
            (error) => (error instanceof MillraceError ? error.message : Promise.reject(error)),
          );
        const whole = await outcome();
        expect(await outcome(sizes)).toEqual(whole);
        if (Array.isArray(whole)) expect(whole.filter((event) => event.message && !event.code)).toEqual([]);
      }),
      60,
    ));
});

it("rows without quotes are split as String.split splits them", () =>
  check(
    fc.asyncProperty(
      fc
        .constantFrom("b", "é🌩")
        .chain((letter) => fc.array(textOf("a", letter, " ", "-", ",", ",", "\u00a0".repeat(letter.length >> 1)))),
      sizes,
      async (rows, sizes) => {
        const format = csv({ columns: ["p", "q", "r"], delimiter: ",", header: false });
        const { values } = await readPaths(save(rows.join("\n")), { format }, sizes);
        const cells = rows.map((row) => row.split(",").map((cell) => cell.trim()));
        const fitting = cells.filter((row) => row.length >= 3 && row.join("") !== "" && row.slice(3).join("") === "");
        expect(values).toEqual(fitting.map(([p, q, r]) => ({ p, q, r })));
      },
    ),
    80,
  ));

it("long and short lines in turn keep their text and numbers", async () => {
  const texts = Array.from({ length: 9000 }, (_, id) =>
    `${id}`.padEnd(id % 1000 < 900 ? 60 : 0, id > 5000 ? "é" : "x"),
  );
  const content = texts.map((text, id) => text + (id % 4000 === 3999 ? "\r\n" : "\n")).join("");
  const { events } = await readPaths(save(content), {}, { chunkBytes: 100_000, parallelism: 2 });
  expect(events).toEqual(texts.map((value, id) => ({ line: id + 1, input: value, value })));
});

it("a short number is read in place exactly as Number reads it", () =>
  check(
    fc.property(fc.stringMatching(/^-?\d{1,7}(\.\d{0,7})?$/), (text) => {
      expect(plainNumber(`,${text},`, 1, text.length + 1, 0x2e)).toBe(Number(text));
    }),
    2000,
  ));
