import { existsSync } from "node:fs";
import { expect, test } from "vitest";
import { describeBrowser, useBrowser } from "../support/browser.js";
import { project } from "../support/project.js";
import { eventually } from "../support/served-job.js";
import { BIG, MARKUP, serveShop } from "../support/shop.js";

describeBrowser("the dashboard", () => {
  const open = useBrowser();
  const shows = (locator, text: string) => eventually(async () => expect(await locator.textContent()).toContain(text));

  test("it shows the graph, what holds the watermark, and samples and failures as text, with no other server", async () => {
    const { address, send, job } = await serveShop();
    const { page, problems, requests } = await open(address);
    await shows(page.locator(".hold").first(), 'The split "west" of "sales"');
    expect(await page.locator(".node b").allTextContents()).toEqual(job.metrics().steps.map(({ name }) => name));
    expect(await page.locator(".node", { hasText: "holds watermark" }).getAttribute("title")).toBe("sales");
    await shows(page.locator(".chart", { hasText: "Lag" }), "3still to read");

    await page.locator('.node[title="check"]').click();
    await shows(page.locator(".detail h2"), "check");
    send("east", [{ user: MARKUP, amount: 1, at: 26_000, note: BIG }]);
    await shows(
      page.locator(".samples"),
      `{ user: ${JSON.stringify(MARKUP)}, amount: 1, at: 26000, note: ${BIG}, checked: true }`,
    );

    await page.getByRole("navigation").getByRole("link", { name: "Failures" }).click();
    await shows(page.getByRole("group", { name: "Failures" }), `No refunds: ${MARKUP}`);
    await shows(page.getByRole("group", { name: "Late elements" }), '"bob"');
    expect(await page.locator("main img").count()).toBe(0);
    expect(problems).toEqual([]);
    expect(new Set(requests.map((url) => new URL(url).origin))).toEqual(new Set([address.origin]));
  });

  test("it works by keyboard, and an update leaves the focus where it is", async () => {
    const { address, send } = await serveShop();
    const { page } = await open(address);
    const focused = page.locator(":focus");
    async function tabTo(selector: string) {
      for (let presses = 0; (await page.locator(`${selector}:focus`).count()) === 0; presses++) {
        expect(presses).toBeLessThan(40);
        await page.keyboard.press("Tab");
      }
    }
    await page.locator(".node").first().waitFor();
    await tabTo(".node");
    await page.keyboard.press("ArrowDown");
    await page.keyboard.press("Enter");
    await shows(page.locator(".detail h2"), "check");
    send("east", [{ user: "cy", amount: -1, at: 26_000 }]);
    await shows(focused, "2 failed");

    await tabTo('#tabs a[href="#view=state"]');
    await page.keyboard.press("Enter");
    await page.locator(".keys").waitFor();
    await tabTo("select");
    await page.keyboard.press("ArrowDown");
    await shows(page.locator(".keys"), '"bob"');
    await tabTo("input");
    await page.keyboard.type("ada\n");
    await shows(page.getByRole("group", { name: "State and timers" }), `last${BIG}`);
    await shows(page.getByRole("group", { name: "State and timers" }), "2100-01-01");
  });

  test("it pages through a table in both directions, and fits a phone in every view", async () => {
    const { address, send, job } = await serveShop();
    send(
      "east",
      Array.from({ length: 60 }, (_, i) => ({ user: "x".repeat(300), amount: 1, at: 30_000 + i })),
    );
    await eventually(async () => expect(await job.table("sales").get(30_059)).toBeDefined());
    const { page } = await open(new URL("millrace/#view=tables", address), { viewport: { width: 360, height: 740 } });
    const firstKey = page.locator("tbody td").first();
    await shows(firstKey, "1000");
    await page.getByRole("link", { name: "Next page" }).click();
    await shows(firstKey, "30045");
    await page.getByLabel("Order").selectOption("Highest first");
    await shows(firstKey, "30059");
    await page.getByRole("link", { name: "Next page" }).click();
    await shows(firstKey, "30009");
    await page.getByLabel("From key").fill("[1,");
    await page.getByRole("button", { name: "Show" }).click();
    await shows(page.getByRole("alert"), 'The parameter "from" is not a key');

    for (const [tab, heading] of [
      ["Overview", "Pipeline"],
      ["Failures", "Warnings"],
      ["State", "Some keys"],
      ["Tables", "Rows"],
      ["Checkpoints", "Checkpoints"],
    ]) {
      await page.getByRole("navigation").getByRole("link", { name: tab }).click();
      await page.getByRole("heading", { name: heading }).waitFor();
      expect(await page.evaluate(() => document.documentElement.scrollWidth), tab).toBe(360);
    }
  });

  test("it asks for the token, switches theme, writes a savepoint, stops the job and then says that it is gone", async () => {
    const { address, job } = await serveShop({ token: "s3cret", state: project() });
    const { page } = await open(address, { colorScheme: "dark" });
    const press = (name: string) => page.getByRole("button", { name, exact: true }).last().click();
    await page.getByLabel("Token").fill("wrong");
    await press("Open");
    await shows(page.getByRole("alert"), "refused");
    await page.getByLabel("Token").fill("s3cret");
    await press("Open");
    await shows(page.locator("h1"), "shop");

    const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
    expect(await background()).toBe("rgb(12, 17, 22)");
    await press("Switch between light and dark");
    expect(await background()).toBe("rgb(244, 246, 248)");

    await press("Savepoint");
    await press("Write");
    expect(existsSync((await page.locator("dialog code").textContent())!)).toBe(true);
    await press("Close");
    await press("Stop");
    expect(job.metrics().status).toBe("running");
    await press("Stop");
    expect(await job.done).toEqual({ outcome: "stopped" });
    await shows(page.locator("#notice"), "The job does not answer");
  });

  test("a page of another origin can neither read nor stop the job", async () => {
    const [{ address, job }, other] = await Promise.all([serveShop(), serveShop()]);
    const { page } = await open(new URL("healthz", other.address));
    const outcomes = await page.evaluate(async (api) => {
      const attempts = [fetch(`${api}job`), fetch(`${api}stop`, { method: "POST", mode: "no-cors" })];
      return (await Promise.allSettled(attempts)).map(({ status }) => status);
    }, `${address}millrace/api/`);
    expect([outcomes, job.metrics().status]).toEqual([["rejected", "rejected"], "running"]);
  });
});
