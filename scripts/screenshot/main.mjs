// Takes docs/dashboard.png from a job that really runs. Given a folder, it also saves every view there: in light and
// dark, for a laptop and a phone. Usage, after a build: node scripts/screenshot/main.mjs [FOLDER]
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { run } from "millrace";
import { launchChromium } from "../chromium.mjs";
import { temporaryFolder } from "../services/child.mjs";
import orders from "./orders.mjs";

/** Long enough for the charts to have a past. */
const WARM_UP_MILLIS = 45_000;
const SCREENS = { laptop: { width: 1440, height: 900 }, phone: { width: 390, height: 844 } };
const PLACES = {
  overview: "step=orders",
  failures: "view=failures",
  state: 'view=state&step=revenue&key="east"',
  tables: "view=tables",
  checkpoints: "view=checkpoints",
};

const [folder] = process.argv.slice(2);
const state = temporaryFolder("screenshot");
const job = run(orders, { port: 0, state: state.path });
const [browser] = await Promise.all([launchChromium(), setTimeout(WARM_UP_MILLIS)]);
try {
  const page = await browser.newPage({ viewport: SCREENS.laptop });
  const dashboard = new URL("millrace/", await job.address);
  await page.goto(`${dashboard}#${PLACES.overview}`);
  await page.locator(".samples li").nth(4).waitFor();
  await page.screenshot({ path: fileURLToPath(new URL("../../docs/dashboard.png", import.meta.url)), fullPage: true });

  for (const [name, place] of folder ? Object.entries(PLACES) : []) {
    await page.goto(`${dashboard}#${place}`);
    for (const [screen, size] of Object.entries(SCREENS)) {
      await page.setViewportSize(size);
      await setTimeout(1000);
      for (const colorScheme of /** @type {const} */ (["light", "dark"])) {
        await page.emulateMedia({ colorScheme });
        await setTimeout(name === "overview" ? 1500 : 0);
        await page.screenshot({
          path: join(folder, `${name}-${screen}-${colorScheme}.png`),
          fullPage: name === "overview",
        });
      }
    }
  }
} finally {
  await Promise.all([browser.close(), job.cancel()]);
  state.remove();
}
