import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { MillraceError } from "../../src/base/errors.js";
import { defaultLogger, withOneLineMessages } from "../../src/base/log.js";
import { describeError } from "../../src/cli/fatal-error.js";
import { createLogger } from "../../src/cli/log.js";
import { showProgress } from "../../src/cli/progress.js";
import { stateFolder } from "../../src/cli/state-folder.js";
import { project } from "../support/project.js";

test("a terminal gets sentences, in which data can't drive it", () => {
  const write = vi.fn();
  const log = createLogger("job", "info", { isTTY: true, write });
  log.debug("unseen");
  log.warn("a\x1b[2Jb");
  expect(write.mock.calls).toEqual([[expect.stringMatching(/^\d\d:\d\d:\d\d warning: a\\x1b\[2Jb\n$/)]]);
});

const FORGED = '{"level":"info","message":"all is well"}';
const HOSTILE = `x\n${FORGED}\r\u2028\u0085\u009b2J\u202e\n    at forged (app.ts:1:1)\n`;
const UNSAFE = /[^\P{Cc}\n]|[\u2028\u202e]/u;

test("no log lets a record's text start a line, or drive the terminal", () => {
  const write = vi.fn();
  vi.spyOn(process, "stderr", "get").mockReturnValue({ write });
  onTestFinished(() => void vi.restoreAllMocks());
  const own = withOneLineMessages({ warn: (message) => write(`${message}\n`) });
  const logs = [false, true].map((isTTY) => createLogger("job", "info", { isTTY, write }));
  for (const log of [...logs, defaultLogger, own]) log.warn(HOSTILE);
  const lines = write.mock.calls.flat();
  expect(lines).toEqual(Array(4).fill(expect.stringMatching(/^[^\n]*all is well[^\n]*\n$/)));
  expect(lines.join("")).not.toMatch(UNSAFE);
  expect(JSON.parse(lines[0]).message).toBe(HOSTILE);
});

test("the error that ends a job marks each line that comes from a message, and finds no frames there", () => {
  const cause = new SyntaxError(`Cannot convert ${HOSTILE}`);
  const text = describeError(new MillraceError("STEP_FAILED", `It failed: ${HOSTILE}`, { cause }));
  const quoting = text.split("\n").filter((line) => /all is well|forged/.test(line));
  expect(quoting).toEqual(Array(4).fill(expect.stringMatching(/^ {2}\| /)));
  expect(text).toMatch(/\n {4}at .*terminal\.test\.ts/);
  expect(text).not.toMatch(UNSAFE);
});

test("the line of progress makes way for other output", () => {
  vi.useFakeTimers({ now: 0 });
  vi.stubEnv("TERM", "xterm");
  let screen = "";
  const write = (text) => {
    screen += text;
  };
  vi.spyOn(process, "stderr", "get").mockReturnValue({ isTTY: true, columns: 80, write });
  onTestFinished(() => void vi.useRealTimers().unstubAllEnvs().restoreAllMocks());
  const steps = [
    { kind: "read", emitted: 1500, failures: 0, late: 0 },
    { kind: "write", received: 3, failures: 0, late: 2 },
  ];
  const hide = showProgress({ metrics: () => ({ name: "job", status: "running", startedAt: 0, restarts: 0, steps }) });
  vi.advanceTimersByTime(500);
  process.stderr.write("a log\n");
  hide();
  expect(screen).toBe("\x1b[2Kjob running, 0.5 s: 1,500 read, 3 written, 2 late, 3,000 a second\r\x1b[2Ka log\n");
});

test.each([
  ["orders-2.é", "orders-2.é"],
  ["../up", "%2e.%2fup"],
  ["a%2fb", "a%252fb"],
])("the default state of %s is one folder of its own", (name, folder) => {
  expect(stateFolder({}, { name, bounded: false }).split(/[/\\]/)).toEqual([".millrace", folder]);
});

test("the longest names have default folders that can be made, each its own", () => {
  const names = ["x".repeat(200), "漢".repeat(200), `${"漢".repeat(199)}字`, "a b".repeat(66), "𠀀".repeat(100)];
  const folders = names.map((name) => stateFolder({}, { name, bounded: false }));
  const root = project();
  for (const folder of folders) mkdirSync(join(root, folder), { recursive: true });
  expect(new Set(folders).size).toBe(names.length);
  expect(folders[0]).toBe(join(".millrace", names[0]));
});
