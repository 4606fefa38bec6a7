const pipelineSource = (
  name: string,
): string => `import { count, fixed, pipeline, type Stream, sequence } from "millrace";
import { z } from "zod";

export interface Visit {
  page: string;
}

/** A transform is a function from a stream to a stream, so a test can run it alone. */
export const countVisits = (visits: Stream<Visit>) =>
  visits
    .keyBy((visit) => visit.page)
    .window(fixed("1s"))
    .combine(count())
    .map((total, { key, window }) => ({ page: key, visits: total, from: window.start }));

const Options = z.object({ visits: z.number().int().positive().default(30) });
const PAGES = ["/", "/docs", "/pricing"];

export default pipeline(${JSON.stringify(name)}, { options: Options }, (p, { visits }) => {
  p.read(sequence({ from: 0, to: visits, every: "100ms" }), { maxDelay: 0 })
    .map((n) => ({ page: PAGES[n % PAGES.length] }))
    .apply(countVisits)
    .print();
});
`;

const TEST = `import { harness } from "millrace/testing";
import { expect, test } from "vitest";
import { countVisits } from "./pipeline.js";

test("visits are counted when their second is over", async () => {
  const h = harness(countVisits);
  await h.push({ page: "/docs" }, 100);
  await h.push({ page: "/docs" }, 900);
  await h.push({ page: "/docs" }, 1200);
  expect(h.take()).toEqual([]);

  await h.advanceWatermark(1000);
  expect(h.take()).toEqual([{ page: "/docs", visits: 2, from: 0 }]);
});
`;

const readme = (name: string, archive: string): string => `# ${name}

A Millrace pipeline that counts visits per page and second.

\`\`\`sh
npm install
npm test
npm start -- --set visits=100
\`\`\`

Millrace is installed from \`${archive}\`; commit it with the rest.
`;

const json = (value: unknown): string => `${JSON.stringify(value, null, 2)}\n`;

/** The files of a new project, by name. Its tools have the `versions` that Millrace itself is tested with. */
export function projectFiles(
  name: string,
  archive: string,
  versions: Readonly<Record<string, string>>,
): Record<string, string> {
  return {
    "package.json": json({
      name,
      private: true,
      type: "module",
      scripts: { start: "millrace run pipeline.ts", test: "vitest run", typecheck: "tsc" },
      dependencies: { millrace: `file:${archive}`, zod: versions.zod },
      devDependencies: {
        "@types/node": versions["@types/node"],
        typescript: versions.typescript,
        vitest: versions.vitest,
      },
    }),
    "tsconfig.json": json({
      compilerOptions: {
        target: "es2023",
        module: "nodenext",
        types: ["node"],
        strict: true,
        skipLibCheck: true,
        noEmit: true,
      },
    }),
    "pipeline.ts": pipelineSource(name),
    "pipeline.test.ts": TEST,
    "README.md": readme(name, archive),
    ".gitignore": "node_modules\n.millrace\n",
  };
}
