import { readFileSync } from "node:fs";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { createLogging } from "../../../core/log/logging.ts";
import { logSettingsSchema } from "../../../core/log/settings.ts";
import { manualClock } from "../../support/manual-clock.ts";
import { temporaryDirectory } from "../../support/temporary.ts";

export const parseLines = (text: string) =>
  text
    .split("\n")
    .filter(Boolean)
    .map((line) => JSON.parse(line));

/** Logging to a file of its own. `text` and `lines` close it and give what was written. */
export function fileLogging(settings = {}, options = {}) {
  const file = join(temporaryDirectory(), "tocsin.log");
  const clock = manualClock();
  const logging = createLogging({ settings: logSettingsSchema.parse(settings), secrets: [], clock, file, ...options });
  onTestFinished(async () => {
    await Promise.all([logging.close(), clock.advance(5000)]);
  });
  const text = () => logging.close().then(() => readFileSync(file, "utf8"));
  return { logging, log: logging.root, clock, file, text, lines: () => text().then(parseLines) };
}
