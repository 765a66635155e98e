import type { Command } from "commander";
import { formatProblem, type LoadOptions, loadSettings, type Problem } from "../core/config/load.ts";
import { redactSettings } from "../core/config/redact.ts";
import type { Settings } from "../core/config/settings.ts";
import { UserError } from "../core/errors.ts";

export interface ConfigurationFlags {
  config?: string;
  config_dir?: string[];
}

/** What a command needs of the configuration. */
export type Needs = Omit<LoadOptions, "file" | "directories" | "env">;

export function addConfigurationFlags(command: Command): Command {
  return command
    .option("-c, --config <file>", "JSON configuration file (default: config.json in /etc/tocsin, else /etc/sensu)")
    .option(
      "-d, --config_dir <dirs>",
      "comma-separated directories of JSON files (default: conf.d there)",
      (list: string, earlier: string[] = []) => [...earlier, ...list.split(",").filter(Boolean)],
    );
}

export function readConfiguration(flags: ConfigurationFlags, needs: Needs): ReturnType<typeof loadSettings> {
  return loadSettings({ ...needs, file: flags.config, directories: flags.config_dir, env: process.env });
}

/** The settings and their warnings. Throws a `UserError` that lists every problem if any is an error. */
export function requireSettings(flags: ConfigurationFlags, needs: Needs): { settings: Settings; warnings: Problem[] } {
  const { settings, problems } = readConfiguration(flags, needs);
  if (!settings) throw new UserError([...problems.map(describeProblem), verdictOn(problems)].join("\n"));
  return { settings, warnings: problems };
}

/** Prints the problems and a verdict, or with `print` the merged configuration, and sets the exit code. */
export function inspectConfiguration(
  flags: ConfigurationFlags,
  needs: Needs,
  { print, strict }: { print?: boolean | undefined; strict?: boolean | undefined },
): void {
  const { settings, problems } = readConfiguration(flags, { ...needs, unreadableSecrets: "warning" });
  const report = print ? console.error : console.log;
  for (const problem of problems) report(describeProblem(problem));
  if (settings && print) console.log(JSON.stringify(redactSettings(settings.raw), undefined, 2));
  else report(verdictOn(problems, settings?.files.length));
  if (!settings || (strict && problems.length > 0)) process.exitCode = 1;
}

function describeProblem(problem: Problem): string {
  return `${problem.severity}: ${formatProblem(problem)}`;
}

function verdictOn(problems: readonly Problem[], files?: number): string {
  const errors = problems.filter(({ severity }) => severity === "error").length;
  const counts = [
    [files, "file"],
    [errors || undefined, "error"],
    [problems.length - errors || undefined, "warning"],
  ].flatMap(([count, noun]) => (count === undefined ? [] : `${count} ${noun}${count === 1 ? "" : "s"}`));
  return `The configuration is ${errors > 0 ? "invalid" : "valid"} (${counts.join(", ")}).`;
}
