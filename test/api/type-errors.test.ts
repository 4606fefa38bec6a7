import { spawnSync } from "node:child_process";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, it } from "vitest";
import { project } from "../support/project.js";

const root = fileURLToPath(new URL("../..", import.meta.url));
const ASYNC = "This step can't wait for a promise: use mapAsync for an async function";
const BARE = "A bare string would come out letter by letter: return [text] instead";

const MISUSES = [
  ["words.map(async (word) => word)", ASYNC],
  ["words.filter(async (word) => word === '')", ASYNC],
  ["words.keyBy(async (word) => word)", ASYNC],
  ["words.flatMap((word) => word)", BARE],
  ["keyed.process({ onElement: (word) => word })", BARE],
  ["words.groupByKey()", "Property 'groupByKey' does not exist on type 'Stream<string>'"],
  ["words.map((_, context) => context.key)", "Property 'key' does not exist on type 'Context'"],
  ["keyed.join(words.keyBy((word) => word))", "Type 'string' is not assignable to type 'number'"],
  ["words.window(fixed(1), { lateness: 1 })", "'lateness' does not exist"],
  ["keyed.process({ timers: { a: 'event' }, onElement: (_, c) => c.timers.b.clear() })", "Property 'b' does not exist"],
  [
    "keyed.process({ state: { n: valueState<number>() }, onElement: (word, c) => c.state.n.set(word) })",
    "'string' is not assignable to parameter of type 'number'",
  ],
];

it("makes each misuse a type error that reads as a sentence", () => {
  const header = `import { fixed, type Stream, valueState } from "millrace"; declare const words: Stream<string>; const keyed = words.keyBy((word) => word.length);`;
  const folder = project({
    "misuse.mts": [header, ...MISUSES.map(([code]) => `${code};`)].join("\n"),
    "tsconfig.json": JSON.stringify({
      extends: join(root, "tsconfig.json"),
      compilerOptions: { typeRoots: [join(root, "node_modules/@types")], noErrorTruncation: true },
      include: ["misuse.mts"],
    }),
  });
  const tsc = join(dirname(createRequire(import.meta.url).resolve("typescript/package.json")), "bin/tsc");
  const { stdout } = spawnSync(process.execPath, [tsc, "-p", ".", "--pretty", "false"], {
    cwd: folder,
    encoding: "utf8",
  });
  const errors = stdout.trim().split(/\n(?=\S)/);
  const errorsOn = (line) => errors.filter((error) => error.startsWith(`misuse.mts(${line},`)).join("\n");
  expect(errorsOn(1)).toBe("");
  for (const [index, [code, sentence]] of MISUSES.entries()) expect(errorsOn(index + 2), code).toContain(sentence);
}, 180_000);
