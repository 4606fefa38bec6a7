import { chmodSync } from "node:fs";
import { join } from "node:path";
import { afterEach, describe, expect, test, vi } from "vitest";
import { checkJava, runTool } from "../../src/bridge/tools.js";
import { project } from "../support/project.js";

/** A folder whose bin/ has a program that prints `words`. */
function installed(name: string, words: string) {
  const home = project({ [`bin/${name}`]: `#!/bin/sh\necho '${words}'\n` });
  chmodSync(join(home, "bin", name), 0o755);
  return home;
}

describe.skipIf(process.platform === "win32")("a cluster runner's tools", () => {
  afterEach(() => vi.unstubAllEnvs());

  test("a JDK that was missing is found once it is installed", async () => {
    vi.stubEnv("JAVA_HOME", "").stubEnv("PATH", project());
    await expect(checkJava()).rejects.toThrow("install a JDK, version 17 or later");
    vi.stubEnv("PATH", join(installed("java", 'version "17.0.1"'), "bin"));
    await expect(checkJava()).resolves.toBeUndefined();
  });

  test("an old JDK in JAVA_HOME hides a newer one until JAVA_HOME is set to that", async () => {
    const newer = installed("java", 'version "21"');
    vi.stubEnv("JAVA_HOME", installed("java", 'version "1.8.0"')).stubEnv("PATH", join(newer, "bin"));
    await expect(checkJava()).rejects.toThrow("found 8; install a newer JDK, and set JAVA_HOME to it");
    vi.stubEnv("JAVA_HOME", newer);
    await expect(checkJava()).resolves.toBeUndefined();
  });

  test("Maven that was missing is run once it is installed", async () => {
    vi.stubEnv("PATH", project());
    await expect(runTool("mvn", [])).rejects.toThrow("install Maven 3");
    vi.stubEnv("PATH", join(installed("mvn", "built"), "bin"));
    expect(await runTool("mvn", [])).toBe("built\n");
  });
});
