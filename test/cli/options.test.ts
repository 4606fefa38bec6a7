import { join } from "node:path";
import * as v from "valibot";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { resolveOptions } from "../../src/cli/options/resolve-options.js";
import { project } from "../support/project.js";

function resolve(options, { set = [], yaml = undefined, env = {} }) {
  const config = yaml === undefined ? undefined : join(project({ "app.yaml": yaml }), "app.yaml");
  return resolveOptions({ name: "my-job", options }, { set, config }, env);
}

const refusal = (words) => ({ kind: "usage", message: expect.stringMatching(words) });

const schemas = {
  zod: z.object({
    name: z.string(),
    limit: z.number().min(1).optional(),
    id: z.bigint().optional(),
    live: z.boolean().optional(),
    since: z.date().optional(),
    ports: z.array(z.number()).optional(),
    wait: z.union([z.number(), z.string()]).optional(),
    kafka: z.object({ topic: z.string(), maxWait: z.number().optional() }).optional(),
  }),
  valibot: v.object({
    name: v.string(),
    limit: v.optional(v.pipe(v.number(), v.minValue(1))),
    id: v.optional(v.bigint()),
    live: v.optional(v.boolean()),
    since: v.optional(v.date()),
    ports: v.optional(v.array(v.number())),
    wait: v.optional(v.union([v.number(), v.string()])),
    kafka: v.optional(v.object({ topic: v.string(), maxWait: v.optional(v.number()) })),
  }),
};

describe.each(Object.entries(schemas))("options checked by %s", (_, schema) => {
  test("text becomes what the schema wants", async () => {
    const set = ["name=007", "limit=1e3", "id=9007199254740993", "live=No", "since=2026-03-01", "ports=1, 2"];
    expect(await resolve(schema, { set: [...set, "wait=500", "kafka.topic=12"] })).toEqual({
      ...{ name: "007", limit: 1000, id: 9007199254740993n, live: false, since: new Date("2026-03-01") },
      ...{ ports: [1, 2], wait: 500, kafka: { topic: "12" } },
    });
  });

  test("a flag beats the environment, which beats the file, name by name", async () => {
    const yaml = "name: file\nlimit: 1\nkafka:\n  topic: file\n  maxWait: 1";
    const env = { MY_JOB_NAME: "env", MY_JOB_KAFKA_MAX_WAIT: "2", MY_JOB_LIMIT: "", MY_JOB_OTHER: "x", LIVE: "true" };
    expect(await resolve(schema, { yaml, env, set: ["name=a=b"] })).toEqual({
      name: "a=b",
      limit: 1,
      kafka: { topic: "file", maxWait: 2 },
    });
  });

  test.each([
    [{}, /^The option name is missing; give it with --set name=VALUE/],
    [{ set: ["nmae=x"] }, /^The pipeline has no option "nmae" \(--set\); it has name, limit/],
    [
      { yaml: "name: x\nkafka:\n  topik: a" },
      /"kafka.topik" \(.*app.yaml, line 3\); it has kafka.topic, kafka.maxWait/,
    ],
    [{ set: ["name=x", "limit=0"] }, /^The option limit \(--set\) is wrong: .*>=1/],
    [{ set: ["name=x"], env: { MY_JOB_LIMIT: "ten" } }, /limit \(MY_JOB_LIMIT\) is wrong: .*number/],
    [{ set: ["name=x", "limit=9007199254740993"] }, /limit \(--set\) is wrong/],
    [{ set: ["name=x", "limit="] }, /limit \(--set\) is wrong/],
    [{ set: ["name=x", "since=2026-02-30"] }, /since \(--set\) is wrong.*; write 2026-03-01/],
    [{ set: ["name=x", "ports=1,x"] }, /ports.1 \(--set\) is wrong/],
    [{ set: ["name"] }, /--set takes name=value/],
  ])("%j gets one sentence", async (given, words) => {
    await expect(resolve(schema, given)).rejects.toMatchObject(refusal(words));
  });
});

describe("options", () => {
  test("without a schema, flags stay text and any name is safe", async () => {
    const options = await resolve(undefined, { yaml: "n: 5\nq: '5'\nzip: 0123", set: ["a.b=5", "__proto__.x=1"] });
    expect(JSON.stringify(options)).toBe('{"n":5,"q":"5","zip":"0123","a":{"b":"5"},"__proto__":{"x":"1"}}');
  });

  test("a dot nests, except in a name of the schema or of a record", async () => {
    const schema = z.object({ a: z.object({ "b.c": z.number() }), headers: z.record(z.string(), z.string()) });
    const expected = { a: { "b.c": 1 }, headers: { "x.y": "2" } };
    expect(await resolve(schema, { yaml: "a.b.c: 1\nheaders:\n  x.y: 2" })).toEqual(expected);
    expect(await resolve(schema, { set: ["a.b.c=1", 'headers={"x.y":"2"}'] })).toEqual(expected);
  });

  test("schemas that convert text themselves get what they expect", async () => {
    expect(await resolve(z.object({ on: z.coerce.boolean() }), { set: ["on=false"] })).toEqual({ on: false });
    const list = z.preprocess((text) => text.split(";"), z.array(z.string()));
    expect(await resolve(z.object({ list }), { set: ["list=5"] })).toEqual({ list: "5" });
  });

  test("a missing section is asked for by one of its options", async () => {
    const schema = z.object({ mongo: z.object({ host: z.string() }) });
    await expect(resolve(schema, {})).rejects.toMatchObject(refusal(/--set mongo.host=VALUE/));
  });

  test("a complaint never shows a password", async () => {
    const schema = v.object({ url: v.optional(v.pipe(v.string(), v.url())) });
    for (const given of [{ set: ["url=//me:hunter2@db"] }, { yaml: 'url: "hunter2' }, { yaml: "url: |hunter2" }]) {
      expect((await resolve(schema, given).catch((error) => error)).message).not.toContain("hunter2");
    }
  });
});

describe("a config file", () => {
  const text = "# réglages\nname: Zoë\nkafka:\n  topic: 1.10\nlimit:\nports:\n  - 1\n";
  const utf16 = Buffer.from(`\ufeff${text}`, "utf16le");

  test.each([
    ["with a byte-order mark and CRLF", `\ufeff${text.replaceAll("\n", "\r\n")}`],
    ["with CR alone", text.replaceAll("\n", "\r")],
    ["in UTF-16", utf16],
    ["in UTF-16 with no mark", utf16.subarray(2)],
    ["in big-endian UTF-16", Buffer.from(utf16).swap16()],
    ["as JSON", '{\n\t"name": "Zoë", "kafka": { "topic": "1.10" }, "ports": [1]\n}'],
    ["with a merge key", "name: Zoë\n<<: { name: other, kafka.topic: 1.10 }\nports: [1]"],
  ])("%s reads like a clean one", async (_, yaml) => {
    expect(await resolve(schemas.zod, { yaml })).toEqual({ name: "Zoë", kafka: { topic: "1.10" }, ports: [1] });
  });

  const laughs = Array.from({ length: 9 }, (_, i) => `a${i + 1}: &a${i + 1} [${Array(9).fill(`*a${i}`)}]`);

  test.each([
    ["a legacy code page", Buffer.from(text, "latin1"), /line 2\) is in a legacy code page/],
    ["a tab", "kafka:\n\ttopic: a", /line 2\) is not valid YAML: Tabs/],
    ["a no-break space", "a: 1\nname:\u00a0a", /line 2\) has a no-break space/],
    ["a name set twice", "name: a\nname: b", /line 2\) sets "name" a second time/],
    ["a bare glob", "name: *.txt", /put a value that starts with \* in quotes/],
    ["no space after the colon", "name:a", /a space after the colon/],
    ["two documents", "name: a\n---\nname: b", /a second document/],
    ["too many bytes", `name: ${"a".repeat(2 ** 20)}`, /limit of 1 MB/],
    ["too many levels", `name: ${"[".repeat(40)}${"]".repeat(40)}`, /limit of 32 levels/],
    ["an alias of itself", "name: &a [*a]", /limit of 32 levels/],
    ["aliases that multiply", ["a0: &a0 x", ...laughs].join("\n"), /limit of 50000 values/],
  ])("with %s is refused", async (_, yaml, words) => {
    await expect(resolve(undefined, { yaml })).rejects.toMatchObject(refusal(words));
  });
});
