import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { project } from "../support/project.js";

const script = fileURLToPath(new URL("../../scripts/check-imports.mjs", import.meta.url));
const SOUND = {
  "src/kernel/stage.ts": 'import { a } from "../graph/graph.js";\nimport { b } from "../base/errors.js";',
  "src/connectors/kafka/sink/router.ts": 'import { a } from "../index.js";\nimport "../../../graph/sink.js";',
  "examples/count/app.ts": 'import { a } from "millrace";\nimport { b } from "./words.js";',
};

function check(files) {
  const { status, stderr } = spawnSync(process.execPath, [script, project(files)], { encoding: "utf8" });
  return { status, faults: stderr.split("\n").filter(Boolean).sort() };
}

test("imports that keep to the layers pass", () => {
  expect(check(SOUND)).toEqual({ status: 0, faults: [] });
});

test("each import across the layers fails by name, in whatever form it is written", () => {
  const broken = {
    "src/kernel/meter.ts": 'import type { Job } from "../host/job/job.js";',
    "src/time/window.ts": 'export { a } from "../graph/graph.js";',
    "src/connectors/kafka/index.ts": 'await import("../files/index.js");',
    "src/runners/flink/submit.ts": 'import "../embedded/protocol.js";',
    "src/api/stream.ts": 'import "../kernel/stage.js";',
    "src/server/server.ts": 'import "../host/sinks/outbox.js";',
    "src/cli/main.ts": 'import "../runners/embedded/protocol.js";',
    "src/new-folder/thing.ts": 'import "../time/window.js";',
    "examples/count/words.ts": 'import { a } from "../../src/index.js";',
  };
  expect(check({ ...SOUND, ...broken })).toEqual({
    status: 1,
    faults: [
      "examples/count/words.ts must use the package's public entry points",
      "src/api/stream.ts may not import src/kernel/stage",
      "src/cli/main.ts may not import src/runners/embedded/protocol",
      "src/connectors/kafka/index.ts may not import src/connectors/files/index",
      "src/kernel/meter.ts may not import src/host/job/job",
      "src/new-folder/thing.ts may not import src/time/window",
      "src/runners/flink/submit.ts may not import src/runners/embedded/protocol",
      "src/server/server.ts may not import src/host/sinks/outbox",
      "src/time/window.ts may not import src/graph/graph",
    ],
  });
});
