import type { Command } from "commander";
import { messageOf } from "../../core/errors.ts";
import type { CheckResult } from "../../core/model/check.ts";
import { parseDuration, parseList, parseName } from "../arguments.ts";
import { addConnectionFlags, type ConnectionFlags } from "../remote/flags.ts";
import { note } from "../terminal/output.ts";
import { durationText } from "../terminal/words.ts";
import { type JobOutcome, runJob } from "../wrap/job.ts";

interface Flags extends ConnectionFlags {
  name: string;
  ttl?: number;
  handlers?: string[];
  source?: string;
  api?: boolean;
}

const TIMEOUT_SECONDS = 15;

export function define(command: Command): void {
  command
    .description("Run a cron job and report its outcome, and its absence")
    .usage("--name <name> [options] -- <command...>")
    .argument("<command...>", "run as it is, with no shell")
    .passThroughOptions()
    .requiredOption("--name <name>", "the check's name", parseName)
    .option("--ttl <duration>", "alert when the job has not reported for this long", parseDuration)
    .option("--handlers <list>", "who hears of a failure (default: the handler named default)", parseList)
    .option("--source <client>", "report for this client, in place of this host", parseName)
    .option("--api", "report to the API and not to the client's socket; --url implies it");
  addConnectionFlags(command, TIMEOUT_SECONDS).action(async (words: string[], flags: Flags) => {
    const outcome = await runJob(words);
    try {
      // Loaded only now, so that nothing about reporting can keep the job from running.
      const { report } = await import("../wrap/report.ts");
      await report(resultOf(outcome, flags), flags);
    } catch (error) {
      note(`tocsin wrap: the outcome of ${flags.name} was not reported. ${messageOf(error)}`);
    }
    if (outcome.exitCode !== 0) process.exitCode = outcome.exitCode;
  });
}

/** The command is left out, since its arguments may be secrets. */
function resultOf(
  { exitCode, signal, output, durationMs }: JobOutcome,
  { name, ttl, handlers, source }: Flags,
): CheckResult {
  const ending = signal ? `was ended by ${signal}` : exitCode === 0 ? "succeeded" : `failed with exit code ${exitCode}`;
  return {
    name,
    status: signal ? 3 : exitCode === 0 ? 0 : 2,
    output: `${name} ${ending} after ${durationText(durationMs / 1000)}\n${output}`,
    duration: Math.round(durationMs) / 1000,
    ttl,
    handlers,
    ...(source && { source }),
  };
}
