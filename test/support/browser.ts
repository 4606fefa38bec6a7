import type { Browser, BrowserContextOptions } from "playwright-core";
import { afterAll, beforeAll, describe, onTestFinished } from "vitest";
import { findChromium, launchChromium } from "../../scripts/chromium.mjs";

/** `describe` for tests that need Chromium. Where there is none they are skipped, except in CI, where that fails. */
export function describeBrowser(name: string, body: () => void): void {
  const lack = findChromium() ? undefined : `"${name}" needs chromium, which is not on the PATH.`;
  if (lack && process.env.CI === "true") throw new Error(lack);
  if (lack) console.warn(`Skipping: ${lack}`);
  describe.skipIf(lack)(name, body);
}

/**
 * One browser for the enclosing suite. The function that it returns opens a page, which is closed when the test ends.
 * `problems` gathers the page's uncaught errors and console errors, and `requests` every address that it asked for.
 */
export function useBrowser() {
  let browser: Browser;
  beforeAll(async () => {
    browser = await launchChromium();
  });
  afterAll(() => browser?.close());
  return async (url: URL | string, options: BrowserContextOptions = {}) => {
    const context = await browser.newContext(options);
    onTestFinished(() => context.close());
    context.setDefaultTimeout(50_000);
    const page = await context.newPage();
    const problems: string[] = [];
    const requests: string[] = [];
    page.on("pageerror", (error) => problems.push(error.message));
    page.on("console", (message) => message.type() === "error" && problems.push(message.text()));
    page.on("request", (request) => requests.push(request.url()));
    await page.goto(String(url));
    return { page, problems, requests };
  };
}
