import type { Socket } from "node:net";
import { messageOf } from "../errors.ts";
import { systemClock } from "../time/clock.ts";
import { takePipe } from "./descriptors.ts";
import { collectOutput } from "./output.ts";
import type { Command, CommandResult } from "./runner.ts";
import { endProcessGroup, startShell } from "./shell.ts";

/** A command with the runner's defaults filled in. */
export interface Job extends Command {
  timeoutMs: number;
  maxOutputBytes: number;
}

/** Runs jobs at once, however many. */
export interface JobRunner {
  run(job: Job): Promise<CommandResult>;
  close(): Promise<void>;
}

export const TIMED_OUT = "Execution timed out";
export const STOPPED = "Execution stopped because Tocsin is shutting down";

// How long output may still arrive after the shell has exited, when a background child holds the pipe.
const LINGER_MS = 100;

export function unknownResult(output: string): CommandResult {
  return { status: 3, output, timedOut: false, cut: false, durationMs: 0 };
}

function notStarted(error: unknown): CommandResult {
  // Node's own text for a bad argument quotes the command, which may hold a secret.
  const badArgument = (error as NodeJS.ErrnoException).code === "ERR_INVALID_ARG_VALUE";
  return unknownResult(`Could not run the command: ${badArgument ? "it holds a NUL character" : messageOf(error)}`);
}

/** Runs jobs as children of this process. `onStart` learns the id of each job's process group. */
export function createJobRunner(onStart?: (job: Job, group: number) => void): JobRunner {
  const stoppers = new Set<() => void>();
  const endings = new Set<Promise<void>>();
  let closed = false;

  async function supervise(job: Job): Promise<CommandResult> {
    const pipe = await takePipe();
    const collector = collectOutput(job.maxOutputBytes);
    const { child, stream } = startShell(job, pipe, collector.add);
    const drained = new Promise((resolve) => stream?.once("close", resolve));
    const group = child.pid;
    if (group === undefined) {
      stream?.destroy();
      return new Promise((resolve) => child.once("error", (error) => resolve(notStarted(error))));
    }
    onStart?.(job, group);

    return new Promise((resolve) => {
      const endWith = (result: CommandResult): void => {
        release();
        const ending = endProcessGroup(group).then(() => {
          endings.delete(ending);
          stream?.destroy();
          // A process stuck in the kernel outlives even KILL, and must not keep this one alive.
          child.unref();
          resolve(result);
        });
        endings.add(ending);
        child.once("exit", () => resolve(result));
      };
      const stop = (): void => endWith(unknownResult(STOPPED));
      const onExit = async (code: number | null, signal: NodeJS.Signals | null): Promise<void> => {
        release();
        if (stream && !(await closesSoon(drained))) discardRest(stream, job.timeoutMs);
        const { output, cut } = collector.finish();
        const death = signal ? `${/^$|\n$/.test(output) ? "" : "\n"}Killed by signal ${signal}` : "";
        resolve({ status: code ?? 3, output: output + death, timedOut: false, cut, durationMs: 0 });
      };
      const cancelTimeout = systemClock.after(job.timeoutMs, () =>
        endWith({ ...unknownResult(TIMED_OUT), status: 2, timedOut: true }),
      );
      const release = (): void => {
        cancelTimeout();
        stoppers.delete(stop);
        child.off("exit", onExit);
      };
      child.once("exit", onExit);
      stoppers.add(stop);
      if (closed) stop();
    });
  }

  return {
    async run(job) {
      const started = performance.now();
      const result = await supervise(job).catch(notStarted);
      return { ...result, durationMs: performance.now() - started };
    },
    async close() {
      closed = true;
      for (const stop of stoppers) stop();
      await Promise.all(endings);
    },
  };
}

function closesSoon(drained: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve) => {
    // The immediate lets the pipe be read once more, should the timer have fired after a stall.
    const timer = setTimeout(() => setImmediate(resolve, false), LINGER_MS);
    void drained.then(() => {
      clearTimeout(timer);
      resolve(true);
    });
  });
}

const LONGEST_DISCARD_MS = 3_600_000;

/** Keeps reading for a while: closing the pipe would kill, by SIGPIPE, a service that the command has just started. */
function discardRest(stream: Socket, forMs: number): void {
  const timer = setTimeout(() => stream.destroy(), Math.min(forMs, LONGEST_DISCARD_MS)).unref();
  stream.unref().once("close", () => clearTimeout(timer));
}
