import { PassThrough } from "node:stream";
import { csv, fromFiles } from "millrace/files";
import * as v from "valibot";
import { afterEach, describe, expect, it, vi } from "vitest";
import { z } from "zod";
import { connectorContext } from "../../support/connector.js";
import { readContent, refusal, utf16 } from "./reading.js";

const read = (content, options, sizes) => readContent(content, { format: csv(options) }, sizes);

afterEach(() => {
  vi.restoreAllMocks();
  vi.unstubAllGlobals();
});

describe.each([
  ["without a schema", undefined, (age) => String(age)],
  ["with a schema", z.object({ name: z.string(), age: z.number() }), (age) => age],
])("a file as people save it, %s", (_, schema, age) => {
  it.each([
    ["a byte-order mark before a quote", '\ufeff"name","age"\n"Zoë","31"\n"Lee, A","4"'],
    ["semicolons", "name;age\r\nZoë;31\r\nLee, A;4\r\n"],
    ["Excel's Unicode text", utf16("name\tage\r\nZoë\t31\r\nLee, A\t4\r\n")],
    ["Windows-1252 with old Mac line ends", Buffer.from('name,age\rZoë,31\r"Lee, A",4\r', "latin1")],
    ["a sep= line", "sep=:\nname:age\nZoë:31\nLee, A:4\n"],
    ["blank rows", '\nname,age\n\nZoë,31\n  \n,\n"Lee, A",4\n,\n'],
    ["spaces", 'name , age \n Zoë , 31\n "Lee, A" , 4\n'],
    ["a delimiter after each row", 'name,age,\nZoë,31,\n"Lee, A",4,\n'],
    ["a title", 'People\nname,age\nZoë,31\n"Lee, A",4\n'],
    ["a title that a spreadsheet padded", 'People,\n,\nname,age\nZoë,31\n"Lee, A",4\n'],
    ["a title with a comma above semicolons", '"People, all"\n\nname;age\nZoë;31\nLee, A;4\n'],
  ])("reads like a clean one with %s", async (_, content) => {
    expect(await read(content, { schema })).toMatchObject({
      values: [
        { name: "Zoë", age: age(31) },
        { name: "Lee, A", age: age(4) },
      ],
      failures: [],
    });
  });
});

describe("the header", () => {
  it("is matched to the schema whatever its case, spacing and order", async () => {
    const schema = z.object({ userId: z.number(), first_name: z.string(), note: z.string().optional() });
    const { values } = await read("Exported,today\nby,me\nFIRST NAME,other,User-ID\nAnn,x,7\n", { schema });
    expect(values).toEqual([{ userId: 7, first_name: "Ann" }]);
  });

  it("is named in a warning when rows above it are skipped on a guess", async () => {
    expect((await read("Title\n\na,b\n1,2\n")).warnings).toEqual([expect.stringMatching(/line 3.*skip/)]);
    expect(await read("x,y\na,b\n1,2\n", { skip: 1 })).toMatchObject({ values: [{ a: "1", b: "2" }], warnings: [] });
  });

  it("is not taken for a title in a file of one column", async () => {
    const { values, failures } = await read("name\nSmith, John\nDoe, Jane\n");
    expect([values, failures.map((failure) => failure.code)]).toEqual([[], ["BAD_ROW", "BAD_ROW"]]);
    expect((await read("tags\na|b\nc|d\n")).values).toEqual([{ tags: "a|b" }, { tags: "c|d" }]);
  });

  it("is not taken for a title when names are missing from it", async () => {
    expect((await read(",a,b\n0,x,y\n")).values).toEqual([{ column1: "0", a: "x", b: "y" }]);
    expect((await read("a,,c\nx,y,z\n")).failures).toMatchObject([refusal("BAD_ROW", /Cell 2 .* no name/)]);
  });

  it("is optional with columns", async () => {
    const columns = ["pair", "bid"];
    const rows = [{ pair: "BTC", bid: "1" }];
    expect((await read("BTC,1\n", { columns })).values).toEqual(rows);
    expect((await read("Bid;Pair\n1;BTC\n", { columns })).values).toEqual(rows);
    expect((await read("x,y\nBTC,1\n", { columns, header: true })).values).toEqual(rows);
    expect((await read("malformed\nBTC,1\n", { columns })).events).toMatchObject([{ code: "BAD_ROW" }, { line: 2 }]);
  });

  it("keeps any name as data", async () => {
    const names = ["__proto__", "constructor", '"}); throw 1; //', "a\\", "\u2028`$" + "{x}`"];
    const header = names.map((name) => `"${name.replaceAll('"', '""')}"`).join();
    const { values } = await read(`${header}\n1,2,3,4,5\n"1",2,3,4,5\n`);
    expect(values.map(Object.keys)).toEqual([names, names]);
  });

  it.each([
    ["a,b\n1,2\n", { schema: z.object({ a: z.number(), c: z.number() }) }, /no column for \[ 'c' \].*'a', 'b'/],
    ["a,b,a\n1,2,3\n", {}, /two columns for "a"/],
    ["a,b;c\n1,2;3\n", {}, /"," or by ";".*delimiter/],
    [`${"a,".repeat(20_000)}\n`, { delimiter: "," }, /16384 cells/],
  ])("is refused with the cause (%#)", async (content, options, message) => {
    await expect(read(content, options)).rejects.toMatchObject(refusal("BAD_HEADER", message));
  });
});

describe("rows", () => {
  it("with quoted line breaks are each read once by two workers", async () => {
    const rows = Array.from({ length: 1041 }, (_, id) => `${id},"one\n${id},two"\n`);
    const { events, splits } = await read(`id,text\n${rows.join("")}`, {}, { parallelism: 2 });
    expect(splits).toHaveLength(2);
    expect(events.map(({ line, value }) => [line, value])).toEqual(
      rows.map((_, id) => [2 + 2 * id, { id: `${id}`, text: `one\n${id},two` }]),
    );
  });

  it("that don't fit fail one by one", async () => {
    const { events } = await read('a,b\n1\n1,2,3\n"x"y,2\n5" nail,"say ""hi"""\n1');
    expect(events).toMatchObject([
      { line: 2, code: "BAD_ROW", input: "1" },
      { line: 3, ...refusal("BAD_ROW", /3 cells.*2 columns/) },
      { line: 4, ...refusal("BAD_ROW", /closing quote/) },
      { line: 5, value: { a: '5" nail', b: 'say "hi"' } },
      { line: 6, code: "FILE_CUT_OFF" },
    ]);
  });

  it("end in an error if a quote is never closed", async () => {
    await expect(read('a,b\n1,2\n3,"x\n4,5\n')).rejects.toMatchObject(refusal("FILE_CUT_OFF", /line 3: .*quote/));
  });

  it("keep their spaces if asked to", async () => {
    expect((await read("a,b\n x , \n", { trim: false })).values).toEqual([{ a: " x ", b: " " }]);
  });

  it("come from standard input without waiting for a full sample", async () => {
    const stdin = new PassThrough();
    vi.spyOn(process, "stdin", "get").mockReturnValue(stdin);
    const reader = await fromFiles("-", { format: csv() }).open(connectorContext());
    stdin.write("a;b\n1;2\n");
    for await (const { values } of reader.read((await reader.discover())[0])) {
      if (values.length === 0) continue;
      expect(values).toEqual([{ a: "1", b: "2" }]);
      break;
    }
    expect(stdin.destroyed).toBe(true);
  });
});

describe("cells", () => {
  it.each([
    ["Zod", z, z.object, z.optional, z.nullable],
    ["Zod with coercion", z.coerce, z.object, z.optional, z.nullable],
    ["Valibot", v, v.object, v.optional, v.nullable],
  ])("become what a schema of %s wants", async (_, types, object, optional, nullable) => {
    const schema = object({
      text: types.string(),
      n: types.number(),
      id: types.bigint(),
      on: types.boolean(),
      at: types.date(),
      maybe: optional(types.number()),
      none: nullable(types.date()),
    });
    const content =
      "text,n,id,on,at,MAYBE,none\n007,1.5,-7210194211959421178,FALSE,2024-01-31,,n/a\n,,1,no,2024-01-31,2,\n";
    const { values, failures } = await read(content, { schema });
    expect(values).toEqual([
      { text: "007", n: 1.5, id: -7210194211959421178n, on: false, at: new Date("2024-01-31"), none: null },
    ]);
    expect(failures).toMatchObject([refusal("BAD_CELL", /column "n" is empty/)]);
  });

  it("are converted for a schema that transforms them, and left as text for one that parses them", async () => {
    const schema = z
      .object({ n: z.number().min(5), hex: z.string().transform((text) => Number.parseInt(text, 16)) })
      .transform(({ n, hex }) => n + hex);
    expect((await read("n,hex\n5,10\n", { schema })).values).toEqual([21]);
  });

  async function cells(type, texts, options = {}) {
    const content = ["x,y", ...texts.map((text) => `"${text}",1`)]
      .join("\n")
      .replaceAll(/,(?=[y1]$)/gm, options.delimiter ?? ",");
    const { events } = await read(content, { ...options, schema: z.object({ x: type }) });
    return events.map((event) => event.message ?? event.value.x);
  }

  it.each([
    ["1,234.5", 1234.5],
    ["1.234,5", 1234.5],
    ["1\u00a0234,5", 1234.5],
    ["1'234.5", 1234.5],
    ["12,34,567", 1234567],
    ["12,5", 12.5],
    ["0,125", 0.125],
    ["1.234", 1.234],
    ["１２", 12],
    ["−1.5E+3", -1500],
    ["+.5", 0.5],
    ["(1,234.5)", -1234.5],
    ["17.75-", -17.75],
  ])("reads the number %s", async (text, value) => {
    expect(await cells(z.number(), [text])).toEqual([value]);
  });

  it.each([
    [z.number(), "1,234", {}, /could be 1234 or 1.234.*decimal/],
    [z.number(), "1.234", { delimiter: ";" }, /could be 1.234 or 1234.*decimal/],
    [z.number(), "12,5", { decimal: "." }, /decimal mark/],
    [z.number(), "9007199254740993", {}, /bigint/],
    [z.number(), "1e999", {}, /too big/],
    [z.coerce.number(), "0x10", {}, /not a number/],
    [z.number(), "10²", {}, /not a number/],
    [z.number(), "12 kg", {}, /not a number/],
    [z.number(), "-", {}, /not a number/],
    [z.bigint(), "7.21E+18", {}, /spreadsheet/],
    [z.boolean(), "maybe", {}, /true or false/],
    [z.date(), "01/02/2024", {}, /day-first/],
    [z.date(), "31/01/24", {}, /two digits/],
    [z.date(), "2023-02-29", {}, /not a date/],
    [z.date(), "2024-01-31 09:30 EST", {}, /not a date/],
    [z.date(), "45322", {}, /spreadsheet/],
  ])("refuses to guess at cell %#", async (type, text, options, message) => {
    expect(await cells(type, [text], options)).toEqual([expect.stringMatching(message)]);
  });

  it("doesn't take 1.234 for a fraction beside a column with decimal commas", async () => {
    const schema = z.object({ a: z.number(), b: z.number() });
    expect((await read("a\tb\n1.234\t2,5\n", { schema })).failures).toMatchObject([refusal("BAD_CELL", /decimal/)]);
    expect((await read("a;b\n1.234;2.5\n", { schema })).values).toEqual([{ a: 1.234, b: 2.5 }]);
  });

  it("lets a column's other cells or an option settle what is ambiguous", async () => {
    expect(await cells(z.number(), ["1.234", "2,5"])).toEqual([1234, 2.5]);
    expect(await cells(z.number(), ["1,234"], { decimal: "." })).toEqual([1234]);
    expect((await cells(z.date(), ["01/02/2024", "13/02/2024"]))[0]).toEqual(new Date("2024-02-01"));
    expect(await cells(z.date(), ["01/02/2024"], { dates: "month-first" })).toEqual([new Date("2024-01-02")]);
    expect(await cells(z.date(), ["45322.5"], { dates: "spreadsheet" })).toEqual([new Date("2024-01-31T12:00Z")]);
    expect(await cells(z.date(), ["1.5"], { dates: "epoch-seconds" })).toEqual([new Date(1500)]);
  });

  it.each([
    "2024-01-31T13:30:00Z",
    "2024-01-31 13:30",
    "2024-01-31 19:00:00.000999+0530",
    "2024/01/31 13:30:00 UTC",
    "20240131T133000Z",
    "31.01.2024 13:30",
    "1/31/2024 1:30 PM",
    "Wed, 31 Jan 2024 08:30:00 -05:00",
    "January 31st, 2024, 1:30 pm",
    "1706707800000",
  ])("reads the time %s", async (text) => {
    expect(await cells(z.date(), [text])).toEqual([new Date("2024-01-31T13:30:00Z")]);
  });
});

it.each([
  [z.object({}), /csv\(\{ schema \}\)/],
  [{ delimiter: "::" }, /one ASCII character/],
  [{ columns: ["a", "a"] }, /different names/],
  [{ seperator: ";" }, /no option "seperator"/],
])("csv refuses a wrong option (%#)", (options, message) => {
  expect(() => csv(options)).toThrow(message);
});

// It comes last, because generation stays off once it has been refused.
it("rows are the same where code generation is switched off", async () => {
  const options = { schema: z.object({ a: z.number(), b: z.enum(["x"]).optional() }) };
  const content = 'a,b,\n1,x,\n"2",,\n3\n';
  const expected = (await read(content, options)).events;
  vi.stubGlobal("Function", function refuse() {
    throw new EvalError("switched off");
  });
  expect((await read(content, options)).events).toEqual(expected);
  expect(expected).toMatchObject([{ value: { a: 1, b: "x" } }, { value: { a: 2 } }, { code: "BAD_ROW" }]);
});
