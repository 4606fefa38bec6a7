import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { buildSync } from "esbuild";
import * as v from "valibot";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { json } from "../../../src/codecs/json/json.js";

/** Decodes often enough for the codec to learn the layout, and expects no change from that. */
function decode(codec, text) {
  const values = Array.from({ length: 600 }, () => codec.decode(new TextEncoder().encode(text)));
  expect(values.at(-1)).toStrictEqual(values[0]);
  return values[0];
}

function runWithFlag(flag, program) {
  const resolveDir = fileURLToPath(new URL("../../../src/codecs", import.meta.url));
  const contents = `import { json } from "./json/json.js"; import { text } from "./text.js"; ${program}`;
  const { outputFiles } = buildSync({ stdin: { contents, resolveDir }, bundle: true, platform: "node", write: false });
  return execFileSync(process.execPath, [flag], { input: outputFiles[0].text, encoding: "utf8" }).trim();
}

describe("json()", () => {
  it("keeps every digit of a 64-bit integer, there and back", () => {
    const text = '{"power":-7210194211959421178}';
    const value = decode(json(), text);
    expect(value).toEqual({ power: -7210194211959421178n });
    expect(Buffer.from(json().encode(value)).toString()).toBe(text);
  });

  it("makes listed fields bigints, through objects and arrays, in each way to give the option", () => {
    const options = { bigints: ["id", "bids.price", "owner.id", "absent"] };
    const text = '{"id":1,"n":2,"bids":[{"price":"3"},{"price":null},{"price":4e2}],"owner":{"id":[5]}}';
    for (const codec of [json(options), json(undefined, options), json(z.any(), options)]) {
      expect(decode(codec, text)).toEqual({
        id: 1n,
        n: 2,
        bids: [{ price: 3n }, { price: null }, { price: 400n }],
        owner: { id: [5n] },
      });
    }
  });

  it.each(["1.5", "1e30", '"x"', "true", "{}"])("refuses %s in a listed field", (text) => {
    const codec = json({ bigints: ["a.id"] });
    decode(codec, '{"a":{"id":1}}');
    expect(() => codec.decode(Buffer.from(`{"a":{"id":${text}}}`))).toThrow('"a.id" is listed in bigints');
  });

  it.each([
    ["Zod", z.object({ status: z.string().toUpperCase() })],
    ["Valibot", v.object({ status: v.pipe(v.string(), v.toUpperCase()) })],
  ])("checks and transforms with a %s schema", (_, schema) => {
    const codec = json(schema);
    expect(decode(codec, '{"status":"start","extra":1}')).toEqual({ status: "START" });
    expect(() => codec.decode(Buffer.from('{"status":1}'))).toThrow(/^status: /);
  });

  it("refuses wrong arguments", () => {
    expect(() => json({ bigint: ["a"] })).toThrow('no option "bigint"');
    expect(() => json({ bigints: "a" })).toThrow("bigints must list fields");
    expect(() => json("Lightning")).toThrow("takes a Standard Schema");
  });

  it("works where code generation is switched off", () => {
    const program = `
      const codec = json();
      let value;
      for (let i = 0; i < 2000; i++) value = codec.decode(Buffer.from('{"n":' + i + ',"big":9007199254740993}'));
      console.log(text().decode(codec.encode(value)));`;
    expect(runWithFlag("--disallow-code-generation-from-strings", program)).toBe('{"n":1999,"big":9007199254740993}');
  });

  it("gives strings that keep neither their chunk nor their record alive", () => {
    const program = `
      const codec = json(), kept = [], filler = "x".repeat(30_000);
      for (let i = 0; i < 3000; i++) {
        kept.push(codec.decode(Buffer.from(JSON.stringify({ id: String(i).padEnd(60, "-"), filler }))).id);
      }
      gc();
      console.log(kept.length, process.memoryUsage().heapUsed < 30e6);`;
    expect(runWithFlag("--expose-gc", program)).toBe("3000 true");
  });
});
