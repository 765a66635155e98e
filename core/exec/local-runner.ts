import { createJobRunner } from "./job.ts";
import { queueCommands, type RunnerOptions } from "./queue.ts";
import type { CommandRunner } from "./runner.ts";

/** Runs commands as children of this process. */
export function createRunner(options: RunnerOptions): CommandRunner {
  return queueCommands(createJobRunner(), options);
}
