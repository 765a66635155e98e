import { fork } from "node:child_process";
import { fileURLToPath } from "node:url";
import { messageOf } from "../errors.ts";
import { type JobRunner, STOPPED, unknownResult } from "./job.ts";
import { queueCommands, type RunnerOptions } from "./queue.ts";
import type { CommandResult, CommandRunner } from "./runner.ts";
import { endProcessGroup } from "./shell.ts";
import type { HelperReport, NumberedJob } from "./spawn-helper.ts";

const HELPER = fileURLToPath(new URL("./spawn-helper.js", import.meta.url));
// The helper needs two seconds to end its commands.
const HELPER_EXIT_MS = 4000;

/**
 * Runs commands through a small helper process, because spawning blocks the event loop for longer the larger the
 * heap is. The helper starts on first use, and again after it has died.
 */
export function createForkedRunner(options: RunnerOptions): CommandRunner {
  let helper: JobRunner | undefined;
  const forget = (): void => {
    helper = undefined;
  };
  const jobs: JobRunner = {
    async run(job) {
      try {
        helper ??= startHelper(forget);
        return await helper.run(job);
      } catch (error) {
        return unknownResult(`Could not run the command: ${messageOf(error)}`);
      }
    },
    close: async () => helper?.close(),
  };
  return queueCommands(jobs, options);
}

function startHelper(onGone: () => void): JobRunner {
  const pending = new Map<number, { resolve(result: CommandResult): void; group?: number }>();
  let lastId = 0;
  let closing = false;
  const child = fork(HELPER, {
    execArgv: [],
    serialization: "advanced",
    stdio: ["ignore", "ignore", "inherit", "ipc"],
  });

  const holdProcessWhileBusy = (): void => {
    const method = pending.size > 0 || closing ? "ref" : "unref";
    child[method]();
    child.channel?.[method]();
  };

  child.on("message", (report: HelperReport) => {
    const job = pending.get(report.id);
    if (!job) return;
    if ("group" in report) {
      job.group = report.group;
      return;
    }
    pending.delete(report.id);
    holdProcessWhileBusy();
    job.resolve(report.result);
  });

  const gone = new Promise<string>((resolve) => {
    child.on("error", (error) => resolve(messageOf(error)));
    child.once("exit", (code, signal) => resolve(signal ?? `exit code ${code}`));
  }).then(async (cause) => {
    onGone();
    const output = closing ? STOPPED : `The process that runs commands ended unexpectedly (${cause})`;
    await Promise.all(
      [...pending.values()].map(async ({ resolve, group }) => {
        // Nothing else would ever time these out.
        if (group !== undefined && child.exitCode !== 0) await endProcessGroup(group);
        resolve(unknownResult(output));
      }),
    );
  });

  return {
    run: (job) =>
      new Promise((resolve) => {
        const numbered: NumberedJob = { ...job, id: ++lastId };
        // If this fails the helper has died, and its exit answers the job.
        child.send(numbered, () => {});
        pending.set(numbered.id, { resolve });
        holdProcessWhileBusy();
      }),
    async close() {
      closing = true;
      holdProcessWhileBusy();
      if (child.connected) child.disconnect();
      const timer = setTimeout(() => child.kill("SIGKILL"), HELPER_EXIT_MS);
      await gone;
      clearTimeout(timer);
    },
  };
}
