// The process that a forked runner starts. It lives exactly as long as the channel to its parent.
import { createJobRunner, type Job } from "./job.ts";
import type { CommandResult } from "./runner.ts";

export interface NumberedJob extends Job {
  id: number;
}

export type HelperReport = { id: number; group: number } | { id: number; result: CommandResult };

function report(message: HelperReport): void {
  // With a callback, a parent that has gone is not an uncaught error.
  process.send?.(message, undefined, undefined, () => {});
}

const jobs = createJobRunner((job, group) => report({ id: (job as NumberedJob).id, group }));

process.on("message", async (job: NumberedJob) => report({ id: job.id, result: await jobs.run(job) }));
process.on("disconnect", () => void jobs.close());
// A service manager signals every process of a service, and the parent still needs this one while it drains.
for (const signal of ["SIGTERM", "SIGINT", "SIGHUP"]) process.on(signal, () => {});
