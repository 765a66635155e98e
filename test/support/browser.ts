import { chromium } from "playwright-core";
import { expect, onTestFinished } from "vitest";
import { binary } from "./binaries.ts";

export const PHONE = { viewport: { width: 390, height: 844 }, hasTouch: true, isMobile: true };

/** Headless Chromium that calls nobody by itself. */
export function launchBrowser() {
  return chromium.launch({
    executablePath: binary("chromium"),
    args: [
      "--disable-gpu",
      "--disable-quic",
      "--disable-background-networking",
      "--disable-component-update",
      "--disable-sync",
    ],
  });
}

/**
 * Opens a page with cookies of its own, until the end of the test. The test fails if the page throws, logs an error,
 * breaks its content security policy, opens one of the browser's own dialogs or asks for anything from another origin.
 * Chromium logs each failed request as an error, so those that a test expects are named in `failing`.
 */
export async function openPage(browser, url: string, { failing = undefined, ...options } = {}) {
  const context = await browser.newContext({ locale: "en-GB", timezoneId: "UTC", ...options });
  context.setDefaultTimeout(20_000);
  const page = await context.newPage();
  const problems: string[] = [];
  page.on("pageerror", (error) => problems.push(String(error)));
  page.on("console", (message) => {
    const text = message.text();
    const expected = text.startsWith("Failed to load resource") && failing?.test(text);
    if (message.type() === "error" && !expected) problems.push(`${text} (${message.location().url})`);
  });
  page.on("dialog", (dialog) => {
    problems.push(`A dialog of the browser's: ${dialog.message()}`);
    return dialog.dismiss();
  });
  page.on("request", (request) => {
    if (new URL(request.url()).origin !== new URL(url).origin) problems.push(`A request for ${request.url()}`);
  });
  await page.addInitScript(() =>
    addEventListener("securitypolicyviolation", (event) => console.error(`CSP: ${event.violatedDirective}`)),
  );
  onTestFinished(async () => {
    await context.close();
    expect(problems).toEqual([]);
  });
  await page.goto(url);
  return page;
}
