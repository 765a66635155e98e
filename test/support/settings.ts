import type { Extensions } from "../../core/config/extensions.ts";
import { Findings, formatProblem } from "../../core/config/problem.ts";
import type { Settings } from "../../core/config/settings.ts";
import { validate } from "../../core/config/validate.ts";
import { UserError } from "../../core/errors.ts";
import type { Attributes } from "../../core/model/attributes.ts";

/** Real settings from an object. It throws on any error; without a registry, any handler type or built-in is taken. */
export function settingsFrom(raw: Attributes = {}, extensions: Extensions = {}): Settings {
  const findings = new Findings(() => ({}));
  const options = { env: process.env, role: "all", extensions, unreadableSecrets: "warning" } as const;
  const settings = validate(JSON.parse(JSON.stringify(raw)), options, findings);
  const errors = findings.problems.filter(({ severity }) => severity === "error");
  if (errors.length > 0) throw new UserError(errors.map(formatProblem).join("\n"));
  return settings;
}
