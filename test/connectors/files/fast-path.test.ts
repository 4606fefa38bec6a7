import fc from "fast-check";
import { csv, jsonLines, lines } from "millrace/files";
import { expect, test } from "vitest";
import { readContent } from "./reading.js";

/** The same format, with every record framed first and decoded afterwards. */
const withoutFastPath = (format) => ({
  ...format,
  layout(head) {
    const layout = format.layout(head);
    return layout && { ...layout, fastPath: undefined };
  },
});

function counting(format) {
  const counts = { decoded: 0 };
  const layout = (head) => {
    const inner = format.layout(head);
    const fastPath = (frames) => {
      const values = inner.fastPath(frames);
      counts.decoded += values.length;
      return values;
    };
    return inner && { ...inner, fastPath };
  };
  return { counts, format: { ...format, layout } };
}

const note = (n) => `${n} `.repeat(1 + (n % 150));
const usual = (n) => `{"n":${n},"tags":[1, ${n}],"map":{"k${n}":[${n}]},"note":"${note(n)}"}`;
const latin1 = (text) => Buffer.from(text, "latin1");

const ODD_JSON = [
  "",
  " \t",
  `${usual(1)} `,
  `${usual(2)}${usual(3)}`,
  `${usual(4)}\r${usual(5)}`,
  usual(6).replace("[1, ", "[1,\n"),
  usual(7).replace("[1, ", "[1,\r"),
  usual(8).replace(":[8]", ":\n[8]"),
  usual(9).replace("9 9", "9\n9"),
  usual(10).replace("10 10", "\xff"),
  usual(11).replace("k11", "k\xe9"),
  usual(12).replace("12 12", "\xc3\xa9"),
  usual(13).slice(0, -1),
  '{"n":14',
  "15",
];
const row = (n) => (n === 0 ? "n,note,rest" : `${n}, ${note(n % 9)},x`);
const ODD_ROWS = [
  "",
  " , ,",
  "1,2",
  "1,2,3,",
  "1,2,3,4",
  '1,"a\nb",3',
  "1,2,3\r4,5,6",
  "1,2,3\r\r",
  "1,caf\xe9,3",
  "1,\xc3\xa9,3",
];
const ODD_TEXT = ["", "a\rb", "caf\xc3\xa9", "caf\xe9", "x".repeat(5000), " "];

test.each([
  ["JSON Lines", jsonLines, usual, ODD_JSON],
  ["lines", lines, note, ODD_TEXT],
  ["CSV", csv, row, ODD_ROWS],
])("%s gives the same records, lines and failures whether or not it takes the fast path", (_, make, write, odd) => {
  const odds = fc.array(fc.tuple(fc.integer({ min: 500, max: 699 }), fc.constantFrom(...odd)), { maxLength: 6 });
  const chunks = fc.integer({ min: 300, max: 20_000 });
  const property = fc.asyncProperty(odds, fc.constantFrom("\n", "\r\n"), chunks, async (given, end, chunkBytes) => {
    const all = Array.from({ length: 700 }, (_, n) => write(n));
    for (const [at, text] of given) all[at] = text;
    const content = latin1(all.join(end));
    const { events } = await readContent(content, { format: make() }, { chunkBytes });
    expect(events).toEqual((await readContent(content, { format: withoutFastPath(make()) })).events);
  });
  return fc.assert(property, { seed: 7, numRuns: 15 });
});

test.each([
  ["JSON Lines", jsonLines, usual, JSON.parse],
  ["lines", lines, note, String],
])("most of a plain file of %s takes the fast path", async (_, make, write, parse) => {
  const all = Array.from({ length: 3000 }, (_, n) => write(n));
  const { counts, format } = counting(make());
  const { values } = await readContent(`${all.join("\n")}\n`, { format });
  expect(values).toEqual(all.map((line) => parse(line)));
  expect(counts.decoded).toBeGreaterThan(2000);
});

test.each(["\n", "\r\n"])("most of a plain CSV file takes the fast path, with the line end %j", async (end) => {
  const { counts, format } = counting(csv());
  const { values } = await readContent(Array.from({ length: 3001 }, (_, n) => row(n)).join(end), { format });
  expect(values).toEqual(values.map((_, i) => ({ n: `${i + 1}`, note: note((i + 1) % 9).trim(), rest: "x" })));
  expect([values.length, counts.decoded > 2000]).toEqual([3000, true]);
});

test("a record that is too large stops the read, also where it would take the fast path", async () => {
  const all = Array.from({ length: 1000 }, (_, n) =>
    usual(n).replace('"note":"', n === 900 ? `$&${"x".repeat(2000)}` : "$&"),
  );
  await expect(readContent(`${all.join("\n")}\n`, { format: jsonLines(), maxRecordSize: 1500 })).rejects.toMatchObject({
    code: "RECORD_TOO_LARGE",
    message: expect.stringContaining("901"),
  });
});
