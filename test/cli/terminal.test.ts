import { expect, onTestFinished, test, vi } from "vitest";
import { createLogger } from "../../src/cli/log.js";
import { showProgress } from "../../src/cli/progress.js";
import { stateFolder } from "../../src/cli/state-folder.js";

test("a terminal gets sentences, in which data can't drive it", () => {
  const write = vi.fn();
  const log = createLogger("job", "info", { isTTY: true, write });
  log.debug("unseen");
  log.warn("a\x1b[2Jb");
  expect(write.mock.calls).toEqual([[expect.stringMatching(/^\d\d:\d\d:\d\d warning: a\\x1b\[2Jb\n$/)]]);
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
