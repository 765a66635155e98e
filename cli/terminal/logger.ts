import type { LogFields, Logger } from "../../core/log/logger.ts";
import { note } from "./output.ts";

function warn(message: string, fields?: LogFields): void {
  note(`warning: ${[message, fields?.reason].filter(Boolean).join(": ")}`);
}

/** For a short command that borrows a daemon's parts: their warnings go to standard error, and the rest nowhere. */
export const terminalLogger: Logger = {
  debug() {},
  info() {},
  warn,
  error: warn,
  repeating: (level, message, fields) => terminalLogger.isEnabled(level) && warn(message, fields),
  isEnabled: (level) => level !== "debug" && level !== "info",
  with: () => terminalLogger,
  named: () => terminalLogger,
};
