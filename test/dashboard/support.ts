import { afterAll, beforeAll, expect } from "vitest";
import { launchBrowser, openPage } from "../support/browser.ts";
import { killAll, startTocsin } from "../support/processes.ts";
import { until } from "../support/until.ts";

/** A browser for the test file, and `open(tocsin, "#/events")` for a page in it. */
export function useBrowser() {
  let browser = null;
  beforeAll(async () => {
    browser = await launchBrowser();
  });
  afterAll(() => Promise.all([browser?.close(), killAll()]));
  return (tocsin, hash: string, options = {}) => openPage(browser, `${tocsin.url}/ui/${hash}`, options);
}

/** `tocsin up`, with `report("client/check", status)`, which resolves once the result has been applied. */
export async function startUp(config) {
  const tocsin = await startTocsin("up", { client: { name: "monitor", subscriptions: ["base"] }, ...config });
  const report = async (pair: string, status: number, fields = {}) => {
    const [source, name] = pair.split("/");
    const result = { source, name, status, output: `${name} says ${status}`, ...fields };
    expect((await tocsin.api("POST /results", result)).status).toBe(202);
    await until(async () => (await tocsin.api(`GET /results/${pair}`)).body.check?.status === status);
  };
  return Object.assign(tocsin, { report });
}

export const eventually = (read) => expect.poll(read, { timeout: 20_000, interval: 25 });
export const see = (scope, text: string | RegExp) => scope.getByText(text).first().waitFor();
export const button = (scope, name: string) => scope.getByRole("button", { name, exact: true });
export const card = (page, name: string) => page.getByRole("region", { name, exact: true });

/** The link that leads each row of a table. */
export const rowsOf = (page, table: string) =>
  eventually(() => page.getByRole("table", { name: table, exact: true }).locator("tbody a").allInnerTexts());

/** Fills in the open dialog by its labels, confirms it, and waits for it to close. */
export async function confirm(page, verb: string, fields = {}) {
  const dialog = page.getByRole("dialog");
  for (const [label, value] of Object.entries(fields)) await dialog.getByLabel(label).fill(value);
  await button(dialog, verb).click();
  await dialog.waitFor({ state: "detached" });
}

export async function signIn(page, user: string, password: string) {
  await page.getByLabel("User").fill(user);
  await page.getByLabel("Password").fill(password);
  await button(page, "Sign in").click();
}
